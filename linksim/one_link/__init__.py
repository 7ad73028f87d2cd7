"""What a script asks of one link: an allocation, a prediction, an FSR curve."""
