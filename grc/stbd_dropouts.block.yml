id: stbd_dropouts
label: Dropouts
category: '[Space-Time BD]/Simulate'
flags: [python]

parameters:
-   id: gaps
    label: Gaps per Million
    dtype: real
    default: 1
-   id: bursts
    label: NaN Bursts per Million
    dtype: real
    default: 0
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part

inputs:
-   {domain: stream, dtype: complex, label: in}

outputs:
-   {domain: stream, dtype: complex, label: out}

asserts:
- ${ 0 <= gaps <= 100 and 0 <= bursts <= 100 }

templates:
    imports: from gnuradio import stbd
    make: stbd.dropouts(${gaps}, ${bursts}, ${seed})
    callbacks:
    - stbd.refuse_live(self.${id}, 'gaps', ${gaps})
    - stbd.refuse_live(self.${id}, 'bursts', ${bursts})
    - stbd.refuse_live(self.${id}, 'seed', ${seed})

documentation: |-
    Damages one user's samples as a busy host or a broken driver would. It loses runs of up to 50,000 samples, and overwrites runs of up to 2,000 with NaN or infinity.

file_format: 1
