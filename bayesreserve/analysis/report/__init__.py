"""What an analysis's report says, section by section."""
