id: stbd_tun_router
label: TUN Router
category: '[Space-Time BD]/Radio'
flags: [python]

parameters:
-   id: config
    label: Link
    dtype: raw
    default: link
    hide: part
-   id: device
    label: Device
    dtype: string
    default: stbd0
-   id: routes
    label: Fixed Routes
    dtype: raw
    default: '{}'
    hide: ${ 'none' if routes else 'part' }

inputs:
-   {domain: message, id: data, multiplicity: '${ config.users }', optional: true}

outputs:
-   {domain: message, id: data, multiplicity: '${ config.users }', optional: true}

templates:
    imports: from gnuradio import stbd
    make: stbd.tun_router(${config}, ${device}, ${routes})
    callbacks:
    - stbd.refuse_live(self.${id}, 'config', ${config})
    - stbd.refuse_live(self.${id}, 'device', ${device})
    - stbd.refuse_live(self.${id}, 'routes', ${routes})

documentation: |-
    At the transmitter: sends each IP packet from a TUN device to the user that has its address. It drops what a user sends under any other address.

    data0, data1, ... (out): to the STBD Transmitter, whose Queue should be FQ-CoDel.
    data0, data1, ... (in): from the Feedback Source.
    Fixed Routes: such as {0: ['10.0.1.0/24']}. Other users announce their own addresses.

file_format: 1
