package dev.floe.server.cuda;

import static org.assertj.core.api.Assertions.assertThat;

/** The shipped PTX with a deliberate mistake. */
final class BrokenPtx {
  private BrokenPtx() {}

  static String replacing(String regex, String replacement) {
    String broken = TestEngines.PTX.replaceAll(regex, replacement);
    assertThat(broken.equals(TestEngines.PTX)).as("the PTX lacks %s", regex).isFalse();
    return broken;
  }

  /** Puts instructions at the start of a kernel. */
  static String starting(String kernel, String instructions) {
    return replacing("(?s)(\\.entry " + kernel + "\\(.*?\\{\n)", "$1" + instructions + "\n");
  }

  /** Each CAS on a table becomes a load and a later write: right for one thread, wrong for two. */
  static String withoutAtomicity() {
    return replacing(
        "atom.global.cas.b64 (%\\w+), (\\S+), (\\S+), (\\S+);",
        """
        xor.b64 %rd9000, $3, $4;
        mov.b64 %rd9001, $3;
        ld.relaxed.gpu.global.u64 %rd9002, $2;
        setp.eq.s64 %p9000, %rd9002, %rd9001;
        @%p9000 atom.global.xor.b64 %rd9000, $2, %rd9000;
        mov.b64 $1, %rd9002;\
        """);
  }
}
