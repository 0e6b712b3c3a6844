id: stbd_framer
label: Framer
category: '[Space-Time BD]/Transmit'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: backoff_db
    label: Back-off (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if backoff_db is None else 'none' }

inputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}

outputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}
-   {domain: message, id: sent, optional: true}

templates:
    imports: from gnuradio import stbd
    make: stbd.framer(${config}, ${backoff_db})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'backoff_db', ${backoff_db})

documentation: |-
    Puts the preamble, the sounding pilots, the header and the announcement before each precoded payload, and shapes the pulses. Output 0 has a "frame" tag with each frame's number and length.

    sent: the number of each frame that has left, for the Packet Encoder.

    Back-off: each antenna's RMS below full scale, for a radio. None suits the Multipath Channel.

file_format: 1
