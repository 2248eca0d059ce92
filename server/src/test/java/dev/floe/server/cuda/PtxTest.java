package dev.floe.server.cuda;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Checks the committed PTX with neither toolkit nor compiler. */
class PtxTest {
  private static final Path SOURCES = StandInDriver.SERVER.resolve("src/main/cuda");

  private final String ptx = Kernels.shippedPtx();

  @Test
  void wasGeneratedFromTheseSourcesAndNotEdited() throws IOException, NoSuchAlgorithmException {
    MessageDigest digest = MessageDigest.getInstance("SHA-256");
    for (String ending : List.of(".cu", ".cuh", "generate-ptx")) {
      try (Stream<Path> files = Files.list(SOURCES)) {
        for (Path file : files.filter(each -> each.toString().endsWith(ending)).sorted().toList()) {
          digest.update(Files.readAllBytes(file));
        }
      }
    }
    digest.update(ptx.substring(ptx.indexOf(".version")).getBytes(US_ASCII));
    assertThat(ptx.lines().filter(line -> line.startsWith("// Digest: ")))
        .as("the PTX is stale; run server/src/main/cuda/generate-ptx")
        .containsExactly("// Digest: " + HexFormat.of().formatHex(digest.digest()));
  }

  @Test
  void suitsTheOldestSupportedDriverAndGpu() {
    assertThat(ptx.lines().filter(line -> line.matches("\\.(version|target) .*")))
        .containsExactly(".version 8.0", ".target sm_75");
  }

  /** The driver compiles it at a server's first start. */
  @Test
  void staysSmall() {
    assertThat(ptx.length()).isLessThan(400 << 10);
  }
}
