"""The flowgraphs of `stbd tx` and `stbd rx`, which each run one end of the link."""
