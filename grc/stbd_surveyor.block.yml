id: stbd_surveyor
label: STBD Surveyor
category: '[Space-Time BD]/Radio'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part

inputs:
-   {domain: message, id: reports}
-   {domain: message, id: retuned, optional: true}
-   {domain: message, id: due, optional: true}

templates:
    imports: from gnuradio import stbd
    make: stbd.surveyor(${config})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})

documentation: |-
    Beside the transmitter: listens to the users' reports, and finds what "stbd survey" would. It steers nothing. A QT GUI Survey shows its plots and findings, and a Read-out its findings alone.

    reports: all that the transmitter gets. Users need an STBD Monitor for their levels, and for clipping, compression and long channels to be found.
    retuned, due: from the USRP block, if there is one.

file_format: 1
