id: stbd_sounder
label: Sounder
category: '[Space-Time BD]/Receive'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: user
    label: User
    dtype: int
    default: 0

inputs:
-   {domain: stream, dtype: complex, label: sounding}

outputs:
-   {domain: message, id: reports}

asserts:
- ${ 0 <= user < config.users }

templates:
    imports: from gnuradio import stbd
    make: stbd.sounder(${config}, ${user})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'user', ${user})

documentation: |-
    Estimates the taps from all M antennas, and the noise, from the Deframer's sounding output.

    reports: a PDU for each frame, for the CSI Estimator.

file_format: 1
