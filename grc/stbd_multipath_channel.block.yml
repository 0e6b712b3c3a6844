id: stbd_multipath_channel
label: Multipath Channel
category: '[Space-Time BD]/Simulate'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: channel
    label: Model or File
    dtype: file_open
    default: paper
-   id: snr
    label: SNR (dB)
    dtype: real
    default: 25
-   id: clock_ppm
    label: Clock Offset (ppm)
    dtype: real
    default: 0
    hide: ${ 'none' if clock_ppm else 'part' }
-   id: doppler
    label: Doppler (Hz)
    dtype: real
    default: 0
    hide: ${ 'none' if doppler else 'part' }
-   id: front_end
    label: Front End
    dtype: enum
    default: ideal
    options: [ideal, b210, n310]
    option_labels: [Ideal, B210, N310]
    hide: ${ 'part' if front_end == 'ideal' else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part

inputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}

outputs:
-   {domain: stream, dtype: complex, label: user, multiplicity: '${ config.users }'}

asserts:
- ${ config.sps > 1 or (clock_ppm == 0 and front_end == 'ideal') }
- ${ doppler >= 0 }

templates:
    imports: |-
        import dataclasses
        from gnuradio import stbd
    make: |-
        stbd.multipath_channel(${config}, ${channel}, ${snr}, dataclasses.replace(
            stbd.FRONT_ENDS['${front_end}'], clock_ppm=${clock_ppm}, doppler=${doppler}), ${seed})
    callbacks:
    - set_snr(${snr})

documentation: |-
    The air from M antennas to K users: multipath, fading, each user's oscillator, noise and a radio's impairments.

    Model or File: paper, tgn-a to tgn-f, tdl-a to tdl-e, or a file of symbol-spaced taps [user, antenna, tap]. The link's Taps must cover it.
    SNR: the transmit energy in a symbol period, over each user's noise. It can be set while it runs.
    Clock Offset: the users' oscillators spread evenly from + to - this much.

file_format: 1
