"""The rhythm method: the coming phase of one band, and its bursts, learned without labels."""
