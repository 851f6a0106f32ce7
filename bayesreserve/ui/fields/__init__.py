"""What the user can enter: each field shows one part of an option, and changes it."""
