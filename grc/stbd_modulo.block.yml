id: stbd_modulo
label: Modulo
category: '[Space-Time BD]/Receive'
flags: [python]

parameters:
-   id: period
    label: Period
    dtype: raw
    default: None

inputs:
-   {domain: stream, dtype: complex, label: in}

outputs:
-   {domain: stream, dtype: complex, label: symbols}

templates:
    imports: from gnuradio import stbd
    make: stbd.modulo(${period})
    callbacks:
    - stbd.refuse_live(self.${id}, 'period', ${period})

documentation: |-
    Folds symbols back into their constellation. It follows a Combiner or a Sample Drop that has an ST-THP design. A link's receiver folds by itself.

    Period: that of the design, such as design.modulo[0], or stbd.modulo_for(6) for 64-QAM. None is the default of a design, which is 16-QAM's.

file_format: 1
