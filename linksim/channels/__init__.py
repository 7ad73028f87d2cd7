"""Where channels come from: fading models and measured files."""
