package dev.floe.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class HangUpTest {
  /** The file does not change, so only the signal can make the server read it again. */
  @Test
  void sighupReloadsCredentialsAndStopsNoServer(@TempDir Path folder) throws Exception {
    Path tokens = Files.writeString(folder.resolve("tokens"), "read s3cret");
    Map<String, String> java = Map.of("JAVA_HOME", javaThatHearsHangUps(folder).toString());
    try (ServerProcess guarded = ServerProcess.launch(java, "--tokens-file", tokens.toString());
        ServerProcess open = ServerProcess.launch(java)) {
      assertSurvives(guarded, "Reloaded the tokens");
      assertSurvives(open, "Nothing to reload");
    }
  }

  /** If these tests run under nohup, their children inherit that SIGHUP is ignored. */
  private static Path javaThatHearsHangUps(Path home) throws IOException {
    Path java = Files.createDirectory(home.resolve("bin")).resolve("java");
    Files.writeString(
        java,
        "#!/bin/sh\nexec env --default-signal=HUP '%s/bin/java' \"$@\"\n"
            .formatted(System.getProperty("java.home")));
    assertThat(java.toFile().setExecutable(true)).isTrue();
    return home;
  }

  private static void assertSurvives(ServerProcess server, String line) throws Exception {
    server.awaitServing();
    Process kill = new ProcessBuilder("sh", "-c", "kill -HUP " + server.pid()).start();
    assertThat(kill.waitFor()).isZero();
    await()
        .atMost(Duration.ofMinutes(1))
        .until(() -> !server.isAlive() || server.log().contains(line));
    assertThat(server.log()).contains(line).doesNotContain("Stopping");
    assertThat(server.stop()).isZero();
  }
}
