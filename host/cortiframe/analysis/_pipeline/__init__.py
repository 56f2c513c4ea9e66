"""What `analyze` does with the measures, segment by segment and in bounded memory."""
