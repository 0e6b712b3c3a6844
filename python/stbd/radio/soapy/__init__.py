"""The back end for receivers on SoapySDR, through gr-soapy. Its sink cannot time a burst."""
