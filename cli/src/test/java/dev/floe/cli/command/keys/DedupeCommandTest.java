package dev.floe.cli.command.keys;

import static dev.floe.cli.CommandRunner.floe;
import static dev.floe.cli.CommandRunner.piping;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.floe.cli.CommandRunner;
import dev.floe.cli.LoopbackServers;
import dev.floe.cli.console.ExitCode;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.PipedInputStream;
import java.io.PipedOutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Timeout(120)
class DedupeCommandTest {
  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path folder;

  private static String numbers(int from, int to) {
    return IntStream.range(from, to).mapToObj(i -> i + "\n").collect(joining());
  }

  private Path file(String name, String text) throws IOException {
    return Files.writeString(folder.resolve(name), text);
  }

  @Test
  void printsFirstOccurrencesInOrderAcrossManyBatchesAndGrowth() {
    List<String> lines = new Random(1).ints(500_000, 0, 250_000).mapToObj(i -> "k" + i).toList();

    String out = piping(String.join("\n", lines)).run("dedupe", "--capacity", "1K").ok();

    assertThat(out.lines().toList().equals(lines.stream().distinct().toList())).isTrue();
  }

  @Test
  void textIsComparedByBytesAndIntegersByValue() {
    assertThat(piping("007\n7\r\n7\n").run("dedupe").ok()).isEqualTo("007\n7\r\n");
    assertThat(piping("007\n7\n8\n").run("dedupe", "--keys", "int", "--key-bits", 4).ok())
        .isEqualTo("007\n8\n");
  }

  @Test
  void filesAndStandardInputAreOneStream() throws IOException {
    assertThat(piping("b\nc").run("dedupe", file("1", "a\nb"), "-", file("2", "c\nd\n")).ok())
        .isEqualTo("a\nb\nc\nd\n");
  }

  @Test
  void tablesShareOneHeaderOnlyIfTheirColumnsAgree() throws IOException {
    Path first = file("1.csv", "id,v\n1,a\n2,b\n");

    assertThat(floe("dedupe", "-c", "id", first, file("2.csv", "ID,v\n2,c\n3,d\n")).ok())
        .isEqualTo("id,v\n1,a\n2,b\n3,d\n");
    assertThat(
            floe("dedupe", "-c", "id", first, file("3.csv", "v,id\ne,4\n"))
                .failed(ExitCode.BAD_INPUT))
        .contains("3.csv:1: the columns are in another order", "printed as they came");
    assertThat(
            floe("dedupe", "-c", "id", first, file("4.csv", "id;v\n4;e\n"))
                .failed(ExitCode.BAD_INPUT))
        .contains("4.csv:1: the delimiters differ");
  }

  @Test
  void aDataFolderRemembersBetweenRuns() {
    Path data = folder.resolve("data");

    assertThat(piping("a\nb\n").run("dedupe", "--data-dir", data).ok()).isEqualTo("a\nb\n");
    assertThat(piping("b\nc\n").run("dedupe", "--data-dir", data).ok()).isEqualTo("c\n");
    assertThat(piping("a\nz\n").run("find", "--data-dir", data).ok()).isEqualTo("a\n");
  }

  @Test
  void aSharedSetIsCreatedOnceAndTheVariableAloneDoesNotChooseOne() {
    String shards = servers.start() + "," + servers.start();

    assertThat(piping("a\nb\n").run("dedupe", "-s", shards, "--set", "s").ok()).isEqualTo("a\nb\n");
    assertThat(piping("b\nc\n").with("FLOE_SERVER", shards).run("dedupe", "--set", "s").ok())
        .isEqualTo("c\n");
    for (int run = 0; run < 2; run++) {
      assertThat(piping("a\n").with("FLOE_SERVER", shards).run("dedupe").ok()).isEqualTo("a\n");
    }
  }

  @Test
  void aFullSetIsAnErrorAndEveryStoredLineIsPrinted() {
    String server = servers.start();

    CommandRunner.Result result =
        piping(numbers(1, 300_000))
            .run("dedupe", "-s", server, "--set", "s", "-k", "int", "--capacity", "1K", "--fixed");

    List<String> printed = result.out().lines().toList();
    int firstMissing = 1;
    while (firstMissing <= printed.size()
        && printed.get(firstMissing - 1).equals("" + firstMissing)) {
      firstMissing++;
    }
    assertThat(firstMissing).isGreaterThan(1000);
    assertThat(result.failed(ExitCode.FULL)).contains(":" + firstMissing + ": the set has no room");
    assertThat(floe("export", "s", "-s", server).ok().lines())
        .containsExactlyInAnyOrderElementsOf(printed);
  }

  @Test
  void aBadLineEndsTheRunAfterAllBeforeIt() {
    CommandRunner.Result result =
        piping(numbers(0, 100_000) + "\033[31mred\n5\n").run("dedupe", "--keys", "int");

    assertThat(result.out().equals(numbers(0, 100_000))).isTrue();
    assertThat(result.failed(ExitCode.BAD_INPUT)).contains(":100001: '\\x1b[31mred' is not");
  }

  @Test
  void aMissingFileIsReportedBeforeAnythingIsMarked() throws IOException {
    Path data = folder.resolve("data");

    assertThat(
            floe("dedupe", "--data-dir", data, file("1", "a\n"), folder.resolve("typo"))
                .failed(ExitCode.BAD_INPUT))
        .endsWith("typo: no such file\n");
    assertThat(data).doesNotExist();
  }

  private static OutputStream failing(String reason) {
    return new OutputStream() {
      @Override
      public void write(int oneByte) throws IOException {
        throw new IOException(reason);
      }
    };
  }

  @ParameterizedTest
  @CsvSource({"No space left on device, 6", "Broken pipe, 141"})
  void aFailedWriteSaysHowManyLinesAKeptSetHasMarked(String reason, int exitCode) {
    CommandRunner.Result kept =
        piping("a\nb\na\n").into(failing(reason)).run("dedupe", "--data-dir", folder);
    CommandRunner.Result forgotten = piping("a\n").into(failing(reason)).run("dedupe");
    CommandRunner.Result unmarked =
        piping("a\n").into(failing(reason)).run("find", "--data-dir", folder);

    assertThat(kept.err()).contains("not written: up to 2 lines", "-o FILE");
    assertThat(forgotten.err() + unmarked.err()).doesNotContain("marked");
    assertThat(List.of(kept, forgotten, unmarked))
        .allSatisfy(
            result -> {
              assertThat(result.exitCode()).isEqualTo(exitCode);
              assertThat(result.err().contains(reason)).isEqualTo(exitCode == 6);
            });
  }

  @Test
  void aSecondRunOnOneFolderIsToldWhatMayHoldIt() {
    servers.start(options -> options.dataDir(folder));

    assertThat(piping("a\n").run("dedupe", "--data-dir", folder).failed(ExitCode.FAILED))
        .contains("another floe process", "a command with --data-dir", "--server");
  }

  @Test
  void whenAShardIsLostTheLinesThatTheOtherStoredAreStillPrinted() throws Exception {
    String kept = servers.start();
    String lost = servers.start();
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    try (PipedOutputStream pipe = new PipedOutputStream()) {
      CommandRunner terminal = piping(new PipedInputStream(pipe, 1 << 16)).into(out);
      CompletableFuture<CommandRunner.Result> run =
          CompletableFuture.supplyAsync(
              () -> terminal.run("dedupe", "-s", kept + "," + lost, "--set", "s"));
      pipe.write("first\n".getBytes(UTF_8));
      pipe.flush();
      await().atMost(Duration.ofSeconds(60)).until(() -> out.toString(UTF_8).equals("first\n"));
      long before = keysOn(kept);
      servers.replace(lost);
      pipe.write(numbers(0, 1000).getBytes(UTF_8));
      pipe.flush();

      assertThat(run.get().failed(ExitCode.FAILED)).contains(lost);
      assertThat(out.toString(UTF_8).lines().count() - 1)
          .isEqualTo(keysOn(kept) - before)
          .isPositive();
    }
  }

  private static long keysOn(String server) {
    return Long.parseLong(
        floe("list", "--json", "-s", server).ok().replaceAll("(?s).*\"size\": (\\d+).*", "$1"));
  }

  @Test
  void aSummaryShowsOnlyAtATerminal() {
    assertThat(piping("a\na\nb\n").interactive("2").run("dedupe").err())
        .containsPattern("3 lines in [0-9.]+ s, 2 new\n$");
    assertThat(piping("a\n").interactive("2").run("dedupe", "--quiet").ok()).isEqualTo("a\n");
  }
}
