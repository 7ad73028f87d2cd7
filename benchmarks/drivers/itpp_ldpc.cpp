// IT++'s LDPC decoder: sum-product in fixed point, with early stopping.
#include <itpp/itcomm.h>
#include <vector>
using namespace itpp;

static LDPC_Code *code;
static std::vector<QLLRvec> words;

// All that is not timed: the code from its base matrix, and the LLRs in IT++'s own form.
extern "C" void prepare(const int *base, int rows, int columns, int lifting, int iterations,
                        int frames, const double *llrs) {
    BLDPC_Parity parity(imat(base, rows, columns, true), lifting);
    code = new LDPC_Code(&parity, nullptr, false);
    code->set_exit_conditions(iterations, true, false);
    int length = columns * lifting;
    words.clear();
    for (int frame = 0; frame < frames; frame++)
        words.push_back(code->get_llrcalc().to_qllr(vec(llrs + (long)frame * length, length)));
}

// Bits are bytes, frame after frame.
extern "C" void decode(int frame_bits, unsigned char *out) {
    QLLRvec totals;
    for (const QLLRvec &word : words) {
        code->bp_decode(word, totals);
        for (int i = 0; i < frame_bits; i++) *out++ = totals(i) < 0;
    }
}
