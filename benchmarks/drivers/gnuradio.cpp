// GNU Radio's decoder for `133 171`, whose generators it writes backwards.
#include <gnuradio/fec/cc_decoder.h>

// `soft` runs from 0, a sure 0, to 255, a sure 1. `out` gets a byte for each bit.
extern "C" void decode(int frames, int frame_bits, unsigned char *soft, unsigned char *out) {
    auto decoder = gr::fec::code::cc_decoder::make(frame_bits, 7, 2, {0155, 0117}, 0, -1, CC_TERMINATED);
    for (long frame = 0; frame < frames; frame++)
        decoder->generic_work(soft + frame * 2 * (frame_bits + 6), out + frame * frame_bits);
}
