id: variable_stbd_design
label: Design
category: '[Space-Time BD]/Transmit'
flags: [show_id, python]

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
-   id: seed
    label: Seed
    dtype: int
    default: 0
-   id: method
    label: Method
    dtype: string
    default: ''
    options: ['', tr, trbd, ebd, jpbd, stzf, stmmse, stthp]
    option_labels: [The link's, TR, TRBD, EBD, JPBD, ST-ZF, ST-MMSE, ST-THP]
-   id: snr
    label: SNR (dB)
    dtype: real
    default: 25
-   id: modulo
    label: Modulo
    dtype: raw
    default: None
    hide: ${ 'none' if method == 'stthp' else 'part' }
-   id: regularise
    label: Nulls
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Exact, Regularised]

value: |-
    ${ stbd.design_for(config, stbd.channel_taps(config, channel, seed, normalise,
    delay_spread if channel.lower().startswith('tdl-') else None), snr, method, modulo,
    regularise) }

templates:
    imports: from gnuradio import stbd
    var_make: |-
        self.${id} = ${id} = stbd.design_for(${config}, stbd.channel_taps(
            ${config}, ${channel}, ${seed}, ${normalise},
            ${delay_spread} if ${channel}.lower().startswith('tdl-') else None), ${snr}, ${method}, ${modulo},
            ${regularise})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'channel', ${channel})
    - stbd.refuse_live(self.${id}, 'delay_spread', ${delay_spread})
    - stbd.refuse_live(self.${id}, 'normalise', ${normalise})
    - stbd.refuse_live(self.${id}, 'seed', ${seed})
    - stbd.refuse_live(self.${id}, 'method', ${method})
    - stbd.refuse_live(self.${id}, 'snr', ${snr})
    - stbd.refuse_live(self.${id}, 'modulo', ${modulo})
    - stbd.refuse_live(self.${id}, 'regularise', ${regularise})

documentation: |-
    Precoders and combiners for one channel, made once as the flowgraph starts. Give its ID to the Space-Time Precoder and to each Combiner.

    With the ID "design", design.taps[k, m] are the taps from antenna m to user k, for a stock FIR filter. A Symbol-Spaced Channel with the same model and seed has those taps too. design.block_period and design.windows[k] set up a Sample Drop, and design.sinr is what each user should get.

    Model or File: paper, tgn-a to tgn-f, tdl-a to tdl-e, or a file of taps [user, antenna, tap]. The link's Taps must cover it.
    SNR: for an energy of 1 in each symbol period. It decides the users' powers.
    Modulo: for ST-THP, the period for symbols of unit power, such as stbd.modulo_for(6) for 64-QAM. None is 16-QAM's. Put a Modulo block after each Combiner.
    Nulls: for TRBD, EBD and JPBD. Exact is the paper's design. Regularised nulls only down to the noise, which suits measured taps and serves as many users as there are antennas.

    For a design that changes while the flowgraph runs, use the CSI Estimator's csi port.

file_format: 1
