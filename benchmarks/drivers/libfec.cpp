// libfec's decoder for `133 171`.
extern "C" {
#include <fec.h>
}

// `soft` runs from 0, a sure 0, to 255, a sure 1. `out` gets the bits packed into bytes.
extern "C" void decode(int frames, int frame_bits, unsigned char *soft, unsigned char *out) {
    int backwards[2] = {0155, 0117};
    set_viterbi27_polynomial(backwards);
    void *decoder = create_viterbi27(frame_bits);
    for (long frame = 0; frame < frames; frame++) {
        init_viterbi27(decoder, 0);
        update_viterbi27_blk(decoder, soft + frame * 2 * (frame_bits + 6), frame_bits + 6);
        chainback_viterbi27(decoder, out + frame * frame_bits / 8, frame_bits, 0);
    }
    delete_viterbi27(decoder);
}
