"""The back end for USRPs, through gr-uhd."""


def version() -> str:
    from gnuradio import uhd

    return str(uhd.get_version_string())
