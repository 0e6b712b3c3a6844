id: stbd_monitor
label: STBD Monitor
category: '[Space-Time BD]/Radio'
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
-   id: has_full_scale
    label: Samples Clip at 1
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'part' if has_full_scale else 'none' }

inputs:
-   {domain: stream, dtype: complex, label: in}

outputs:
-   {domain: message, id: reports, optional: true}

asserts:
- ${ 0 <= user < config.users }

templates:
    imports: from gnuradio import stbd
    make: stbd.monitor(${config}, ${user}, ${has_full_scale})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'user', ${user})
    - stbd.refuse_live(self.${id}, 'has_full_scale', ${has_full_scale})

documentation: |-
    Beside a user's receiver: examines a snapshot of the samples now and then, for a survey. It measures the input level, clipping, the spectrum, the carrier offset, an amplifier's distortion, and echoes beyond the link's taps. A Read-out shows what it finds to be wrong.

    reports: to the Feedback Sink, or straight to an STBD Surveyor.

    Samples Clip at 1: as a radio's do. Those of a simulated channel do not.

file_format: 1
