// Interprets one warp. Each lane has a program counter of its own, as on every GPU since Volta.
//
// The lanes with the lowest counter run together, which brings a warp back together after a branch
// as hardware tries to. That is all that happens with seed 0, which is for counting. With any other
// seed, lanes also drift apart at memory accesses, and only a collective is sure to join them.
#pragma once

#include "ptx.h"

#define FOR_LANES(l) for (u32 l = 0; l < kLanes; l++)
#define FOR_LANES_IN(l, mask) \
  for (u32 l, rest_ = (mask); rest_ && (l = __builtin_ctz(rest_), true); rest_ &= rest_ - 1)

// A table, since the compiler would not turn shifts by the lane's number into vector code.
constexpr Row kLaneBits = [] {
  Row bits{};
  FOR_LANES(l) bits.lane[l] = u64{1} << l;
  return bits;
}();

class Warp {
 public:
  void bind(const Kernel& kernel, const std::string& parameters) {
    kernel_ = &kernel;
    parameters_ = &parameters;
    if (rows_.size() < kernel.rows) rows_.resize(kernel.rows);  // Registers keep stale values.
    for (auto [value, row] : kernel.constants) FOR_LANES(l) rows_[row].lane[l] = value;
  }

  void start(u32 block, u32 blockSize, u32 firstThread) {
    FOR_LANES(l) {
      rows_[Kernel::kThreadInBlock].lane[l] = firstThread + l;
      rows_[Kernel::kBlockSize].lane[l] = blockSize;
      rows_[Kernel::kBlockIndex].lane[l] = block;
    }
    paths_.assign(1, {0, ~0u, false});
    steps_ = 0;
  }

  bool finished() const { return paths_.empty(); }

  // Runs up to and including the next access to shared state, where other warps get their turn.
  void runToNextAccess() {
    for (bool accessed = false; !accessed && !finished();) {
      Path path = takePath();
      u32 stop = ~0u;
      for (const Path& other : paths_) {
        if (other.counter > path.counter) stop = std::min(stop, other.counter);
      }
      try {
        accessed = run(path, stop);
      } catch (Error& error) {
        error.message += " in " + kernel_->name + ": " + kernel_->code[path.counter].text;
        throw;
      }
    }
  }

 private:
  static constexpr u64 kMaxSteps = 20'000'000;

  // Lanes that are at the same instruction.
  struct Path {
    u32 counter;
    u32 lanes;
    bool waiting;  // For the other lanes of a collective.
  };

  static bool unruly() { return setting(kSeed) != 0; }

  void addPath(u32 counter, u32 lanes, bool waiting = false) {
    if (lanes == 0) return;
    for (Path& path : paths_) {
      if (path.counter == counter) return void(path = {counter, path.lanes | lanes, false});
    }
    paths_.push_back({counter, lanes, waiting});
  }

  Path takePath() {
    Path* next = nullptr;
    for (Path& path : paths_) {
      if (!path.waiting && (!next || path.counter < next->counter)) next = &path;
    }
    require(next, kLaunchFailed, "a collective waits for lanes that never come");
    if (paths_.size() > 1 && unruly() && randomBelow(32) == 0) {
      Path& any = paths_[randomBelow(paths_.size())];
      if (!any.waiting) next = &any;
    }
    Path taken = *next;
    *next = paths_.back();
    paths_.pop_back();
    return taken;
  }

  // Runs a path until it splits, ends, reaches `stop` or accesses shared state (then true).
  bool run(Path& path, u32 stop) {
    for (; path.counter < stop;) {
      const Instruction& in = kernel_->code.at(path.counter);
      require(++steps_ < kMaxSteps, kLaunchFailed, "a warp does not end");
      bool shared = in.access & (kStrongRead | kStrongWrite);
      if (shared && unruly() && randomBelow(16) == 0) {
        u32 ahead = path.lanes & u32(random64());
        if (ahead) addPath(path.counter, path.lanes & ~ahead), path.lanes = ahead;
      }
      u32 lanes = path.lanes;
      if (in.guard >= 0) lanes &= in.guardNegated ? ~trueLanes(in.guard) : trueLanes(in.guard);

      if (in.opcode >= Opcode::kShflIdx && in.opcode <= Opcode::kAny && !collective(in, lanes)) {
        addPath(path.counter, path.lanes, true);
        return false;
      }
      counters[kInstructions] += !in.continuation;
      if (in.opcode == Opcode::kReturn || (in.opcode == Opcode::kBranch && lanes)) {
        if (in.opcode == Opcode::kBranch) addPath(in.offset, lanes);
        addPath(path.counter + 1, path.lanes & ~lanes);
        return false;
      }
      if (in.access) {
        access(in, lanes);
      } else if (in.opcode <= Opcode::kLoadParam) {
        compute(in, lanes);
      }
      path.counter++;
      if (shared) return addPath(path.counter, path.lanes), true;
    }
    addPath(path.counter, path.lanes);
    return false;
  }

  u64* operand(const Instruction& in, size_t index) { return rows_[in.operands.at(index)].lane; }

  u32 trueLanes(u32 row) const {
    u64 lanes = 0;
    FOR_LANES(l) lanes |= -rows_[row].lane[l] & kLaneBits.lane[l];
    return lanes;
  }

  // Sets an operand's active lanes, in a form that the compiler turns into vector code.
  template <typename Function>
  void assign(u64* target, u32 lanes, u32 bits, Function valueOf) {
    if (lanes != activeLanes_) {
      activeLanes_ = lanes;
      FOR_LANES(l) active_.lane[l] = -u64{(lanes & kLaneBits.lane[l]) != 0};
    }
    u64 mask = ~u64{0} >> (64 - bits);
#pragma GCC ivdep
    FOR_LANES(l) target[l] ^= (target[l] ^ (valueOf(l) & mask)) & active_.lane[l];
  }

  void compute(const Instruction& in, u32 lanes) {
    size_t last = in.operands.size() - 1;
    u64* d = operand(in, 0);
    u64* a = operand(in, 1);
    const u64* b = operand(in, std::min<size_t>(2, last));
    const u64* c = operand(in, last);
    u32 bits = in.bits;
    u64 sign = u64{in.isSigned} << (bits - 1);  // Flipping it makes signed order unsigned order.
#define RESULT(width, value) return assign(d, lanes, width, [=](u32 l) -> u64 { return value; })
    switch (in.opcode) {
      case Opcode::kMov:
      case Opcode::kCvt: RESULT(bits, a[l]);
      case Opcode::kPack: RESULT(64, a[l] | b[l] << 32);
      case Opcode::kUnpack:
        assign(a, lanes, 32, [=](u32 l) { return b[l] >> 32; });
        RESULT(32, b[l]);
      case Opcode::kAdd: RESULT(bits, a[l] + b[l]);
      case Opcode::kSub: RESULT(bits, a[l] - b[l]);
      case Opcode::kNeg: RESULT(bits, -a[l]);
      case Opcode::kMul: RESULT(bits, a[l] * b[l]);
      case Opcode::kMulHi: RESULT(bits, (unsigned __int128)a[l] * b[l] >> bits);
      case Opcode::kMulWide: RESULT(2 * bits, a[l] * b[l]);
      case Opcode::kMad: RESULT(bits, a[l] * b[l] + c[l]);
      case Opcode::kDiv:
      case Opcode::kRem:
        FOR_LANES_IN(l, lanes) require(b[l], kIllegalInstruction, "division by zero");
        FOR_LANES_IN(l, lanes) d[l] = in.opcode == Opcode::kDiv ? a[l] / b[l] : a[l] % b[l];
        return;
      case Opcode::kMin: RESULT(bits, std::min(a[l], b[l]));
      case Opcode::kMax: RESULT(bits, std::max(a[l], b[l]));
      case Opcode::kAnd: RESULT(bits, a[l] & b[l]);
      case Opcode::kOr: RESULT(bits, a[l] | b[l]);
      case Opcode::kXor: RESULT(bits, a[l] ^ b[l]);
      case Opcode::kNot: RESULT(bits, ~a[l]);
      case Opcode::kShl: RESULT(bits, a[l] << (b[l] & 63) & -u64{b[l] < 64});
      case Opcode::kShr: RESULT(bits, a[l] >> (b[l] & 63) & -u64{b[l] < 64});
      case Opcode::kBfi: {
        const u64* start = operand(in, 3);
        RESULT(bits, inserted(a[l], b[l], start[l] & 0xff, c[l] & 0xff));
      }
      case Opcode::kClz: RESULT(32, a[l] ? __builtin_clzll(a[l]) - (64 - bits) : bits);
      case Opcode::kPopc: RESULT(32, __builtin_popcountll(a[l]));
      case Opcode::kSelp: RESULT(bits, b[l] ^ ((a[l] ^ b[l]) & -c[l]));
      case Opcode::kEq: RESULT(1, a[l] == b[l]);
      case Opcode::kNe: RESULT(1, a[l] != b[l]);
      case Opcode::kLt: RESULT(1, (a[l] ^ sign) < (b[l] ^ sign));
      case Opcode::kLe: RESULT(1, (a[l] ^ sign) <= (b[l] ^ sign));
      case Opcode::kGt: RESULT(1, (a[l] ^ sign) > (b[l] ^ sign));
      case Opcode::kGe: RESULT(1, (a[l] ^ sign) >= (b[l] ^ sign));
      default: return loadParameter(in, lanes);
    }
#undef RESULT
  }

  static u64 inserted(u64 field, u64 into, u32 start, u32 length) {
    if (start >= 64) return into;
    u64 mask = (length >= 64 ? ~u64{0} : (u64{1} << length) - 1) << start;
    return (into & ~mask) | (field << start & mask);
  }

  void loadParameter(const Instruction& in, u32 lanes) {
    const u64* bases = operand(in, in.elements);
    while (lanes) {  // Once for each address; nearly always they are all the same.
      u64 base = bases[__builtin_ctz(lanes)], sharing = 0;
      FOR_LANES(l) sharing |= -u64{bases[l] == base} & kLaneBits.lane[l];
      u64 offset = base + in.offset, size = in.bits / 8;
      require(offset + size * in.elements <= parameters_->size(), kIllegalAddress, "no parameter");
      for (u32 element = 0; element < in.elements; element++) {
        u64 value = read(parameters_->data() + offset + element * size, size);
        assign(operand(in, element), lanes & sharing, in.bits, [=](u32) { return value; });
      }
      lanes &= ~sharing;
    }
  }

  static u64 read(const char* data, u32 size) {
    u64 value = 0;
    if (size == 8) return std::memcpy(&value, data, 8), value;  // A constant size needs no call.
    if (size == 4) return std::memcpy(&value, data, 4), value;
    std::memcpy(&value, data, size);
    return value;
  }

  void access(const Instruction& in, u32 lanes) {
    bool isStore = in.opcode == Opcode::kStore;
    const u64* addresses = operand(in, isStore ? 0 : 1);
    u64* value = operand(in, isStore ? 1 : 0);
    u32 size = in.bits / 8, span = size * in.elements;
    Allocation* allocation = nullptr;
    u64 sectors[kLanes];
    u32 sectorCount = 0;
    // The lanes of one atomic take effect in no promised order.
    u32 turn = unruly() ? randomBelow(kLanes) : 0;
    FOR_LANES_IN(turned, u32((u64{lanes} << kLanes | lanes) >> turn)) {
      u32 l = (turned + turn) % kLanes;
      u64 address = addresses[l] + in.offset;
      require((address & (span - 1)) == 0, kMisalignedAddress, "misaligned access");
      if (!allocation || !allocation->holds(address, span)) {
        allocation = &memory.find(address, span, false, kIllegalAddress);
        allocation->note(in.access, size);
      }
      if (!unruly() && !std::count(sectors, sectors + sectorCount, address / 32)) {
        sectors[sectorCount++] = address / 32;
      }
      char* data = allocation->at(address);
      if (!isStore) {
        u64 old = read(data, size);
        if (in.opcode != Opcode::kLoad) {
          u64 updated = atomic(in, l, old);
          std::memcpy(data, &updated, size);
        }
        value[l] = old;
      } else {
        std::memcpy(data, &value[l], size);
      }
    }
    counters[kSectors] += in.continuation ? 0 : sectorCount;
  }

  u64 atomic(const Instruction& in, u32 l, u64 old) {
    u64 argument = operand(in, 2)[l];
    switch (in.opcode) {
      case Opcode::kAtomAdd: return old + argument;
      case Opcode::kAtomMin: return std::min(old, argument);
      case Opcode::kAtomOr: return old | argument;
      case Opcode::kAtomXor: return old ^ argument;
      default:
        counters[kFailedCas] += old != argument;
        return old == argument ? operand(in, 3)[l] : old;
    }
  }

  // Runs a shuffle, match or vote, unless lanes of its mask have yet to arrive (then false).
  bool collective(const Instruction& in, u32 lanes) {
    require(in.guard < 0, kIllegalInstruction, "guarded collective");
    const u64* masks = operand(in, in.operands.size() - 1);
    u32 members = masks[__builtin_ctz(lanes)];
    FOR_LANES_IN(l, lanes) require(u32(masks[l]) == members, kIllegalInstruction, "masks differ");
    require(!(lanes & ~members), kIllegalInstruction, "a lane is not in its own mask");
    if (lanes != members) return false;

    if (in.opcode == Opcode::kBallot || in.opcode == Opcode::kAny) {
      u32 votes = trueLanes(in.operands.at(1)) & members;
      u64 result = in.opcode == Opcode::kAny ? votes != 0 : votes;
      assign(operand(in, 0), lanes, 32, [=](u32) { return result; });
      return true;
    }
    if (in.opcode == Opcode::kMatchAny) {
      const u64* compared = operand(in, 1);
      Row equals{};
      FOR_LANES_IN(l, lanes) {
        FOR_LANES_IN(other, lanes) equals.lane[l] |= u64{compared[other] == compared[l]} << other;
      }
      assign(operand(in, 0), lanes, 32, [&](u32 l) { return equals.lane[l]; });
      return true;
    }
    const u64 *values = operand(in, 2), *picks = operand(in, 3), *shapes = operand(in, 4);
    Row received{}, inRange{};
    FOR_LANES_IN(l, lanes) {
      u32 pick = picks[l] & 31, segment = shapes[l] >> 8 & 31;
      u32 highest = (l & segment) | (shapes[l] & 31 & ~segment);
      u32 source = in.opcode == Opcode::kShflBfly ? l ^ pick : (l & segment) | (pick & ~segment);
      inRange.lane[l] = source <= highest;
      if (source > highest) source = l;
      require(members >> source & 1, kIllegalInstruction, "shuffle from a lane outside the mask");
      received.lane[l] = values[source];
    }
    assign(operand(in, 0), lanes, 32, [&](u32 l) { return received.lane[l]; });
    assign(operand(in, 1), lanes, 1, [&](u32 l) { return inRange.lane[l]; });
    return true;
  }

  const Kernel* kernel_ = nullptr;
  const std::string* parameters_ = nullptr;
  std::vector<Row> rows_;
  std::vector<Path> paths_;
  Row active_{};
  u32 activeLanes_ = 0;
  u64 steps_ = 0;
};

// Runs a kernel: its warps start, by default in random order, and a few at a time take turns.
inline void runKernel(const Kernel& kernel, const std::string& parameters, u32 blocks, u32 size) {
  constexpr u32 kResidentWarps = 8;
  static Warp warps[kResidentWarps];
  counters[kKernels]++;
  memory.forgetAccesses();

  u32 warpsInBlock = size / kLanes;
  std::vector<u32> unstarted(blocks * warpsInBlock);
  for (u32 i = 0; i < unstarted.size(); i++) {
    unstarted[i] = i;
    std::swap(unstarted[i], unstarted[randomBelow(i + 1)]);
  }
  if (setting(kBlocksInOrder)) std::sort(unstarted.rbegin(), unstarted.rend());
  auto startNext = [&](Warp* warp) {
    warp->start(unstarted.back() / warpsInBlock, size, unstarted.back() % warpsInBlock * kLanes);
    unstarted.pop_back();
  };
  std::vector<Warp*> resident;
  while (resident.size() < kResidentWarps && !unstarted.empty()) {
    resident.push_back(&warps[resident.size()]);
    resident.back()->bind(kernel, parameters);
    startNext(resident.back());
  }
  while (!resident.empty()) {
    auto turn = resident.begin() + randomBelow(resident.size());
    (*turn)->runToNextAccess();
    if (!(*turn)->finished()) continue;
    if (unstarted.empty()) {
      resident.erase(turn);
    } else {
      startNext(*turn);
    }
  }
}
