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
    hide: ${ 'part' if design is None else 'none' }

inputs:
-   {domain: stream, dtype: complex, label: user, multiplicity: '${ config.users }'}
-   {domain: message, id: precoder, optional: true}

outputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}
-   {domain: message, id: design, optional: true}

templates:
    imports: from gnuradio import stbd
    make: stbd.precoder(${config}, ${design})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'design', ${design})

documentation: |-
    Precodes blocks of B symbols from K users onto M antennas, with a guard after each.

    precoder: the matrices, from the CSI Estimator. In a link, each frame's tag names its design. Designs for the estimator's csi port start at the next block. A bad message leaves the last good design in place.
    design: for Combiners and Sample Drops that have no frames to go by. It names the sample at which each design starts.

    First Design: the ID of a Design variable, or the result of stbd.design(...), for use without an estimator.

file_format: 1
