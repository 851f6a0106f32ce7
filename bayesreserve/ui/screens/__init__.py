"""What the templates of the screens are given to lay out."""
