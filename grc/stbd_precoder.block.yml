id: stbd_precoder
label: Space-Time Precoder
category: '[Space-Time BD]/Transmit'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: design
    label: First Design
    dtype: raw
    default: None
    hide: part

inputs:
-   {domain: stream, dtype: complex, label: user, multiplicity: '${ config.users }'}
-   {domain: message, id: precoder, optional: true}

outputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}

templates:
    imports: from gnuradio import stbd
    make: stbd.precoder(${config}, ${design})

documentation: |-
    Precodes blocks of B symbols from K users onto M antennas, with a guard after each.

    precoder: the matrices, from the CSI Estimator. They take effect at a frame boundary: the "frame" tag there names the design, and without one the newest is used. A bad message leaves the last good design in place.

    First Design: the result of stbd.design(...), for use without an estimator.

file_format: 1
