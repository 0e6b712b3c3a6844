id: stbd_symbol_channel
label: Symbol-Spaced Channel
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
-   id: delay_spread
    label: Delay Spread (s)
    dtype: real
    default: 100e-9
    hide: ${ 'none' if str(channel).lower().startswith('tdl-') else 'all' }
-   id: normalise
    label: Normalise
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'none' if normalise else 'part' }
-   id: snr
    label: SNR (dB)
    dtype: real
    default: 25
-   id: lifetime
    label: Lifetime (samples)
    dtype: int
    default: 0
    hide: ${ 'none' if lifetime else 'part' }
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part

inputs:
-   {domain: stream, dtype: complex, label: ant, multiplicity: '${ config.antennas }'}
-   {domain: message, id: design, optional: true}
-   {domain: message, id: redraw, optional: true}

outputs:
-   {domain: stream, dtype: complex, label: user, multiplicity: '${ config.users }'}
-   {domain: message, id: csi, optional: true}

asserts:
- ${ lifetime >= 0 }

templates:
    imports: from gnuradio import stbd
    make: |-
        stbd.symbol_channel(${config}, ${channel}, ${snr}, ${seed}, lifetime=${lifetime},
            normalise=${normalise},
            delay_spread=${delay_spread} if ${channel}.lower().startswith('tdl-') else None)
    callbacks:
    - stbd.set_live(self.${id}.set_snr, ${snr})
    - stbd.set_live(self.${id}.set_lifetime, ${lifetime})
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'channel', ${channel})
    - stbd.refuse_live(self.${id}, 'delay_spread', ${delay_spread})
    - stbd.refuse_live(self.${id}, 'normalise', ${normalise})
    - stbd.refuse_live(self.${id}, 'seed', ${seed})

documentation: |-
    The paper's channel: symbol-spaced taps and white noise. It takes the precoder's output as it is, with no frames or pulses.

    csi: its taps and SNR, for the CSI Estimator, at the start and whenever they change.
    redraw: any message draws a new channel from the model.
    design: from the Space-Time Precoder. With it connected, new taps wait for the first block that is precoded for them.

    Model or File: paper, tgn-a to tgn-f, tdl-a to tdl-e, or a file of taps [user, antenna, tap]. The link's Taps must cover it.
    Normalise: scales the channel to a mean gain of 0 dB, for a file that includes path loss.
    SNR: the transmit energy in a symbol period, over each user's noise. The paper's Pmax/eta is Br times this.
    Lifetime: it draws a new channel by itself after this many samples, or with 0 never.

file_format: 1
