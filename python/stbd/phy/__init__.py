"""The physical layer: frame format, synchronisation, estimation, modem and packets."""
