// Parses the part of PTX that Floe's kernels use. Anything else is an error that names the line.
#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "control.h"
#include "memory.h"

constexpr u32 kLanes = 32;

// One register, across a warp. Narrow values are kept zero-extended.
struct alignas(64) Row {
  u64 lane[kLanes];
};

enum class Opcode {
  kMov, kPack, kUnpack, kCvt, kAdd, kSub, kNeg, kMul, kMulHi, kMulWide, kMad, kDiv, kRem, kMin,
  kMax, kAnd, kOr, kXor, kNot, kShl, kShr, kBfi, kClz, kPopc, kSelp, kEq, kNe, kLt, kLe, kGt, kGe,
  kLoadParam, kLoad, kStore, kAtomCas, kAtomAdd, kAtomMin, kAtomOr, kAtomXor, kShflIdx, kShflBfly,
  kMatchAny, kBallot, kAny, kBranch, kReturn,
};

struct Instruction {
  Opcode opcode;
  u32 bits = 64;
  bool isSigned = false;
  u32 access = 0;
  u32 elements = 1;
  bool continuation = false;  // A later element of a vector load, which is not counted again.
  int guard = -1;
  bool guardNegated = false;
  std::vector<u32> operands;  // Rows. Predicates, constants and special registers are rows too.
  u64 offset = 0;             // Added to an address; for a branch, the target.
  std::string text;
};

struct Kernel {
  enum SpecialRow : u32 { kThreadInBlock, kBlockSize, kBlockIndex, kSpecialRows };

  std::string name;
  std::vector<Instruction> code;
  std::vector<u32> parameterEnds;
  std::map<u64, u32> constants;  // Value to row.
  u32 rows = kSpecialRows;
  u32 maxThreads = 1024;
};

class Parser {
 public:
  static std::map<std::string, Kernel> parse(const std::string& source) {
    std::map<std::string, Kernel> kernels;
    Parser parser;
    for (const std::string& line : split(source, "\n")) {
      try {
        if (parser.parseLine(line.substr(0, line.find("//")))) {
          kernels[parser.kernel_.name] = parser.finish();
          parser = Parser();
        }
      } catch (Error& error) {
        error.message += ": " + line;
        throw;
      }
    }
    return kernels;
  }

 private:
  using Words = std::vector<std::string>;

  static Words split(const std::string& text, const char* separators) {
    Words words;
    size_t end = 0;
    for (size_t start; (start = text.find_first_not_of(separators, end)) != std::string::npos;) {
      end = text.find_first_of(separators, start);
      words.push_back(text.substr(start, end - start));
    }
    return words;
  }

  static u64 number(const std::string& text) {
    char* end;
    u64 value = std::strtoull(text.c_str(), &end, 0);
    require(end != text.c_str() && (*end == 0 || *end == 'U'), kInvalidPtx, "unknown operand");
    return value;
  }

  // Returns whether the line ends a kernel.
  bool parseLine(const std::string& line) {
    Words words = split(line, " \t,;(){}|");
    if (words.empty()) return line.find('}') != std::string::npos;
    const std::string& head = words[0];
    if (head == ".version") {
      require(number(split(words.at(1), ".")[0]) <= 7 || words[1] == "8.0", kUnsupportedPtxVersion,
              "driver 525 knows PTX up to 8.0");
    } else if (head == ".visible") {
      kernel_.name = words.back();
    } else if (head == ".param") {
      Words declared = split(words.back(), "[]");
      require(declared.size() == 2, kInvalidPtx, "only structs can be parameters");
      u32 start = kernel_.parameterEnds.empty() ? 0 : kernel_.parameterEnds.back();
      parameters_[declared[0]] = start;
      kernel_.parameterEnds.push_back(start + number(declared[1]));
    } else if (head == ".maxntid") {
      kernel_.maxThreads = number(words.at(1));
    } else if (head.back() == ':') {
      labels_[head.substr(0, head.size() - 1)] = kernel_.code.size();
    } else if (head[0] != '.') {
      parseInstruction(words, line);
    } else {
      require(head == ".reg" || head == ".pragma" || head == ".target" ||
                  head == ".address_size" || head == ".minnctapersm",
              kInvalidPtx, "unknown directive");
    }
    return false;
  }

  void parseInstruction(Words words, const std::string& line) {
    Instruction in{};
    in.text = line;
    if (words[0][0] == '@') {
      in.guardNegated = words[0][1] == '!';
      in.guard = row(words[0].substr(in.guardNegated ? 2 : 1), 1);
      words.erase(words.begin());
    }
    decode(words.at(0), in);
    if (in.opcode == Opcode::kMov && words.size() == 4) {
      in.opcode = line.find('{') < line.find(',') ? Opcode::kUnpack : Opcode::kPack;
    }
    for (size_t i = 1; i < words.size(); i++) {
      if (in.opcode == Opcode::kBranch) {
        branches_[kernel_.code.size()] = words[i];
      } else if (words[i][0] == '[') {
        Words address = split(words[i], "[+]");
        in.operands.push_back(row(address[0], 64));
        in.offset = address.size() > 1 ? number(address[1]) : 0;
      } else {
        in.operands.push_back(row(words[i], in.bits));
      }
    }
    if (in.opcode != Opcode::kLoad) return kernel_.code.push_back(in);
    // Only each element of a vector is atomic, so other warps may run between them.
    for (u32 i = 0; i < in.elements; i++) {
      Instruction element = in;
      element.operands = {in.operands.at(i), in.operands.back()};
      require(i + 1 == in.elements || element.operands[0] != element.operands[1], kInvalidPtx,
              "vector load overwrites its address");
      element.offset += i * in.bits / 8;
      element.elements = i == 0 ? in.elements : 1;
      element.continuation = i > 0;
      kernel_.code.push_back(element);
    }
  }

  // Splits a mnemonic such as ld.param.v2.u32 into an operation, a vector size and a type.
  static void decode(const std::string& mnemonic, Instruction& in) {
    struct Form {
      Opcode opcode;
      u32 access = 0;
    };
    using O = Opcode;
    static const std::map<std::string, Form> kForms = {
        {"mov", {O::kMov}}, {"cvta.global", {O::kMov}}, {"cvta.to.global", {O::kMov}},
        {"cvt", {O::kCvt}}, {"add", {O::kAdd}}, {"sub", {O::kSub}}, {"neg", {O::kNeg}},
        {"mul.lo", {O::kMul}}, {"mul.hi", {O::kMulHi}}, {"mul.wide", {O::kMulWide}},
        {"mad.lo", {O::kMad}}, {"div", {O::kDiv}}, {"min", {O::kMin}}, {"and", {O::kAnd}},
        {"rem", {O::kRem}}, {"max", {O::kMax}}, {"bfi", {O::kBfi}},
        {"or", {O::kOr}}, {"xor", {O::kXor}}, {"not", {O::kNot}}, {"shl", {O::kShl}},
        {"shr", {O::kShr}}, {"clz", {O::kClz}}, {"popc", {O::kPopc}}, {"selp", {O::kSelp}},
        {"setp.eq", {O::kEq}}, {"setp.ne", {O::kNe}}, {"setp.lt", {O::kLt}},
        {"setp.le", {O::kLe}}, {"setp.gt", {O::kGt}}, {"setp.ge", {O::kGe}},
        {"ld.param", {O::kLoadParam}},
        {"ld.global", {O::kLoad, kPlainRead}},
        {"ld.global.nc", {O::kLoad, kCachedRead}},
        {"ld.relaxed.gpu.global", {O::kLoad, kStrongRead}},
        {"st.global", {O::kStore, kPlainWrite}},
        {"atom.global.cas", {O::kAtomCas, kStrongWrite}},
        {"atom.global.add", {O::kAtomAdd, kStrongWrite}},
        {"atom.global.min", {O::kAtomMin, kStrongWrite}},
        {"atom.global.or", {O::kAtomOr, kStrongWrite}},
        {"atom.global.xor", {O::kAtomXor, kStrongWrite}},
        {"shfl.sync.idx", {O::kShflIdx}}, {"shfl.sync.bfly", {O::kShflBfly}},
        {"vote.sync.ballot", {O::kBallot}}, {"vote.sync.any", {O::kAny}},
        {"match.any.sync", {O::kMatchAny}},
        {"bra", {O::kBranch}}, {"bra.uni", {O::kBranch}}, {"ret", {O::kReturn}}};

    std::string operation;
    u32 types = 0;
    for (const std::string& part : split(mnemonic, ".")) {
      bool isType = part.find_first_of("bsu") == 0 && part.find_first_of("1368") == 1;
      if (isType || part == "pred") {
        if (types++ == 0) in.bits = isType ? number(part.substr(1)) : 1;  // A cvt's is the target.
        in.isSigned |= part[0] == 's';
      } else if (part == "v2" || part == "v4") {
        in.elements = number(part.substr(1));
      } else {
        operation += (operation.empty() ? "" : ".") + part;
      }
    }
    auto form = kForms.find(operation);
    require(form != kForms.end(), kInvalidPtx, "unknown instruction");
    in.opcode = form->second.opcode;
    in.access = form->second.access;

    auto isOneOf = [&](std::initializer_list<O> list) {
      return std::count(list.begin(), list.end(), in.opcode) > 0;
    };
    bool signMatters = isOneOf({O::kCvt, O::kMulHi, O::kMulWide, O::kDiv, O::kMin, O::kMax,
                                O::kRem, O::kShr, O::kLoadParam, O::kLoad, O::kAtomMin});
    require(!(in.isSigned && signMatters), kInvalidPtx, "unknown signed instruction");
    require(in.elements == 1 || isOneOf({O::kLoad, O::kLoadParam}), kInvalidPtx, "unknown vector");
  }

  u32 row(const std::string& operand, u32 bits) {
    if (operand == "%tid.x") return Kernel::kThreadInBlock;
    if (operand == "%ntid.x") return Kernel::kBlockSize;
    if (operand == "%ctaid.x") return Kernel::kBlockIndex;
    if (operand[0] == '%') {
      std::string kind = operand.substr(0, operand.find_first_of("0123456789"));
      require(kind == "%p" || kind == "%rs" || kind == "%r" || kind == "%rd", kInvalidPtx,
              "unknown register");
      return rowIn(registers_, operand);
    }
    u64 value = parameters_.count(operand) ? parameters_[operand] : number(operand);
    return rowIn(kernel_.constants, value & ~u64{0} >> (64 - bits));
  }

  template <typename Key>
  u32 rowIn(std::map<Key, u32>& rows, const Key& key) {
    auto [entry, added] = rows.emplace(key, kernel_.rows);
    kernel_.rows += added;
    return entry->second;
  }

  Kernel finish() {
    for (const auto& [index, label] : branches_) {
      require(labels_.count(label), kInvalidPtx, "unknown label");
      kernel_.code[index].offset = labels_[label];
    }
    return kernel_;
  }

  Kernel kernel_;
  std::map<std::string, u32> registers_, parameters_, labels_;
  std::map<u32, std::string> branches_;
};
