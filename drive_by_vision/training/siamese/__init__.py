"""The siamese scorer, which learns from the views that a map keeps of each place."""
