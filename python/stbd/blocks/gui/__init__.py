"""What GNU Radio Companion and its windows call."""
