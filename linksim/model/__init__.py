"""What the link should do: bit error rates, frame success rates and predicted goodput."""
