"""What the two transports share: every decision about a call that needs no I/O."""
