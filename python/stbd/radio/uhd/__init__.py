"""The back end for USRPs, through gr-uhd."""
