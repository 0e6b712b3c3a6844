id: stbd_tun_endpoint
label: TUN Endpoint
category: '[Space-Time BD]/Radio'
flags: [python]

parameters:
-   id: device
    label: Device
    dtype: string
    default: stbd0

inputs:
-   {domain: message, id: data}

outputs:
-   {domain: message, id: data, optional: true}

templates:
    imports: from gnuradio import stbd
    make: stbd.tun_endpoint(${device})
    callbacks:
    - stbd.refuse_live(self.${id}, 'device', ${device})

documentation: |-
    At a user: joins a TUN device to the link, and tells the transmitter that device's addresses.

    data (in): from the STBD Receiver.
    data (out): to the Feedback Sink. This direction is not on the air.

file_format: 1
