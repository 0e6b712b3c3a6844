id: stbd_error_counter
label: Error Counter
category: '[Space-Time BD]/Simulate'
flags: [python]

parameters:
-   id: bits_per_symbol
    label: Modulation
    dtype: enum
    default: '4'
    options: ['1', '2', '4', '6', '8']
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM]
-   id: memory
    label: Memory (symbols)
    dtype: int
    default: 0
    hide: part
-   id: modulo
    label: Modulo
    dtype: raw
    default: None
    hide: ${ 'part' if modulo is None else 'none' }

inputs:
-   {domain: stream, dtype: complex, label: received}
-   {domain: stream, dtype: complex, label: sent}

asserts:
- ${ memory >= 0 }

templates:
    imports: from gnuradio import stbd
    make: stbd.error_counter(${bits_per_symbol}, ${memory}, ${modulo})
    callbacks:
    - stbd.refuse_live(self.${id}, 'memory', ${memory})
    - stbd.refuse_live(self.${id}, 'modulo', ${modulo})

documentation: |-
    Compares the symbols received with those sent, which must be square QAM of unit power. It counts bit errors as for a Gray code, and measures the SINR.

    Show both with a Read-out, or call bit_error_rate() and sinr_db().

    Memory: the figures cover about this many of the latest symbols, or with 0 all of them.
    Modulo: for ST-THP, the period by which symbols and errors are folded, such as design.modulo[0].

file_format: 1
