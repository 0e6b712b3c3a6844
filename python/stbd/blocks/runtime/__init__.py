"""What our blocks share: their base classes, their messages, and GNU Radio's habits."""
