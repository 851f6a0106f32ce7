"""What takes further fits: trials on hidden diagonals, and other assumptions."""
