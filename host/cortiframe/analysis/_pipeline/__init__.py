"""What `analyze` does with the measures, piece by piece and in bounded memory."""
