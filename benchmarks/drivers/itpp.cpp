// IT++ on the benchmark's work. Bits are bytes, frame after frame.
#include <itpp/itcomm.h>
using namespace itpp;

static Convolutional_Code make_code(int first, int second, int constraint_length) {
    Convolutional_Code code;
    ivec generators(2);
    generators(0) = first;
    generators(1) = second;
    code.set_generator_polynomials(generators, constraint_length);
    return code;
}

// Code `5 7`, 128 bits, 16-QAM. As in linksim, 64 frames share an interleaver.
// Returns how many frames were decoded correctly.
extern "C" int whole_link(int frames, double snr) {
    Convolutional_Code code = make_code(05, 07, 3);
    Sequence_Interleaver<bin> interleaver(260);
    QAM qam(16);
    AWGN_Channel channel(1 / snr);
    bvec sent, coded, mixed, decided, ordered, decoded;
    cvec symbols;
    vec levels(260);
    int correct = 0;
    for (int frame = 0; frame < frames; frame++) {
        if (frame % 64 == 0) interleaver.randomize_interleaver_sequence();
        randb(128, sent);
        code.encode_tail(sent, coded);
        interleaver.interleave(coded, mixed);
        qam.modulate_bits(mixed, symbols);
        qam.demodulate_bits(channel(symbols), decided);
        interleaver.deinterleave(decided, ordered);
        for (int i = 0; i < 260; i++) levels(i) = 1 - 2 * ordered(i).value();
        code.decode_tail(levels, decoded);
        correct += decoded == sent;
    }
    return correct;
}

// `levels` are positive for a 0.
extern "C" void decode(int first, int second, int constraint_length, int frames, int frame_bits,
                       const double *levels, unsigned char *out) {
    Convolutional_Code code = make_code(first, second, constraint_length);
    int length = 2 * (frame_bits + constraint_length - 1);
    bvec decoded;
    for (int frame = 0; frame < frames; frame++) {
        code.decode_tail(vec(levels + (long)frame * length, length), decoded);
        for (int i = 0; i < frame_bits; i++) *out++ = decoded(i).value();
    }
}
