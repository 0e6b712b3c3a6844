"""What rides on the frames: packets and their repeats, reports, prediction and scheduling."""
