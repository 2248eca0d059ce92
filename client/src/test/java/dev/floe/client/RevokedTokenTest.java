package dev.floe.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowableOfType;
import static org.awaitility.Awaitility.await;

import dev.floe.server.EngineChoice;
import dev.floe.server.FloeServer;
import dev.floe.server.ServerOptions;
import io.grpc.Status;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Timeout(120)
class RevokedTokenTest {
  /** Several requests' worth, so that some are in flight at any moment. */
  private static final int CALL_KEYS = 300_000;

  @ParameterizedTest
  @CsvSource({"'', UNAUTHENTICATED", "read job, PERMISSION_DENIED"})
  void aWriterThatIsCutOffKnowsExactlyWhatItStored(
      String newLine, Status.Code code, @TempDir Path folder) throws Exception {
    Path tokens = Files.writeString(folder.resolve("tokens"), "read watcher\nwrite job");
    var options = ServerOptions.builder().engine(EngineChoice.CPU).tokensFile(tokens).build();
    try (FloeServer server = FloeServer.start(options);
        FloeClient job = FloeClient.builder("127.0.0.1:" + server.port()).token("job").build();
        FloeClient watcher =
            FloeClient.builder("127.0.0.1:" + server.port()).token("watcher").build()) {
      FloeSet written = job.open("default");
      FloeSet watched = watcher.open("default");
      long[] stored = {0};
      var failure =
          CompletableFuture.supplyAsync(
              () ->
                  catchThrowableOfType(
                      FloeException.class,
                      () -> {
                        for (; ; stored[0] += CALL_KEYS) {
                          written.findOrPut(
                              LongStream.range(stored[0], stored[0] + CALL_KEYS).toArray());
                        }
                      }));
      await()
          .atMost(Duration.ofMinutes(1))
          .pollInterval(Duration.ofMillis(1))
          .until(() -> watched.info().getSize() > 0);

      Files.writeString(tokens, "read watcher\n" + newLine);
      server.reloadCredentials();

      assertThat(failure.join().code()).isEqualTo(code);
      Outcomes last = failure.join().outcomes();
      assertThat(last.asList().stream().distinct()).isSubsetOf(Outcome.PUT, Outcome.SKIPPED);
      assertThat(watched.info().getSize()).isEqualTo(stored[0] + last.count(Outcome.PUT));
    }
  }
}
