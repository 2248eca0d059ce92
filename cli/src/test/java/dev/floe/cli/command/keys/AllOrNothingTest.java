package dev.floe.cli.command.keys;

import static dev.floe.cli.CommandRunner.floe;
import static dev.floe.cli.CommandRunner.piping;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.floe.cli.CommandRunner;
import dev.floe.cli.CommandRunner.Result;
import dev.floe.cli.LoopbackServers;
import dev.floe.cli.console.ExitCode;
import java.io.IOException;
import java.io.PipedInputStream;
import java.io.PipedOutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** {@code dedupe -o}. Kills and signals are in the end-to-end tests. */
@Timeout(120)
class AllOrNothingTest {
  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path folder;
  @TempDir Path outputs;
  private Path data;
  private Path out;
  private Path pending;

  @BeforeEach
  void nameFiles() {
    data = folder.resolve("data");
    out = outputs.resolve("out");
    pending = outputs.resolve("out.pending");
  }

  private static String numbers(int from, int to) {
    return IntStream.range(from, to).mapToObj(i -> i + "\n").collect(joining());
  }

  /** Runs a command on the set "s" of the data folder. */
  private Result stored(String input, Object... args) {
    Stream<Object> where = Stream.of("--data-dir", data, "--set", "s");
    return piping(input).run(Stream.concat(Stream.of(args), where).toArray());
  }

  private List<String> outputNames() throws IOException {
    try (Stream<Path> files = Files.list(outputs)) {
      return files.map(file -> file.getFileName().toString()).sorted().toList();
    }
  }

  /** Leaves the numbers from 5 to 29 pending, since the set is full with those below 20. */
  private void leavePending() {
    stored(numbers(0, 5), "put", "--capacity", 20, "--fixed").ok();
    Result full = stored(numbers(0, 30), "dedupe", "-o", out);

    assertThat(full.exitCode()).isEqualTo(ExitCode.FULL.number());
    assertThat(full.err()).contains("waits in " + pending, "fixed at a capacity of 20");
    assertThat(out).doesNotExist();
  }

  private void makeRoom() {
    floe("create", "large", "--data-dir", data).ok();
    floe("copy", "s", "large", "--data-dir", data).ok();
  }

  private Result onLarge(String input, Object... options) {
    Stream<Object> command = Stream.of("dedupe", "-o", out, "--data-dir", data, "--set", "large");
    return piping(input).run(Stream.concat(command, Stream.of(options)).toArray());
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "--keys text",
        "--keys text --key-bits 96 --repeated",
        "--keys int --key-bits 20",
        "--keys hex --key-bits 200 --expire-after 1d"
      })
  void eachDayGetsWhatAPlainRunWouldPrint(String options) throws IOException {
    String shards = servers.start() + "," + servers.start();
    Random random = new Random(options.length());
    for (int day = 1; day <= 2; day++) {
      String input =
          random.ints(150_000, 0, 100_000 * day).mapToObj(i -> i + "\n").collect(joining());
      String dedupe = "dedupe -s %s %s --set ".formatted(shards, options);
      Path file = outputs.resolve("day" + day);

      String printed = piping(input).run((Object[]) (dedupe + "plain").split(" ")).ok();
      assertThat(piping(input).run((Object[]) (dedupe + "safe -o " + file).split(" ")).ok())
          .isEmpty();

      assertThat(printed).isNotEmpty();
      assertThat(Files.readString(file).equals(printed)).isTrue();
    }
    assertThat(floe("export", "safe", "-s", shards).ok().lines().sorted().toList())
        .isEqualTo(floe("export", "plain", "-s", shards).ok().lines().sorted().toList());
    assertThat(outputNames()).containsExactly("day1", "day2");
  }

  @Test
  void afterABadRowNothingIsMarkedOrWrittenAndTheMendedInputComesOutWhole() throws IOException {
    stored("0\n", "put", "-k", "int").ok();

    assertThat(
            stored(numbers(0, 100_000) + "x\n", "dedupe", "-k", "int", "-o", out)
                .failed(ExitCode.BAD_INPUT))
        .contains(":100001:");

    assertThat(outputNames()).isEmpty();
    assertThat(floe("export", "s", "--data-dir", data).ok()).isEqualTo("0\n");
    stored(numbers(0, 100_001), "dedupe", "-k", "int", "-o", out).ok();
    assertThat(Files.readString(out).equals(numbers(1, 100_001))).isTrue();
  }

  @Test
  void aFirstRunThatFailsMakesNoSetToRememberItsMistakes() {
    stored("a\n\n1,\n", "dedupe", "--field", 2, "-o", out).failed(ExitCode.BAD_INPUT);

    assertThat(floe("list", "--data-dir", data).ok().lines()).noneMatch(l -> l.startsWith("s "));
  }

  @Test
  void aFinishedDayIsNeverReplaced() throws IOException {
    stored("a\n", "dedupe", "-o", out).ok();

    assertThat(stored("a\nb\n", "dedupe", "-o", out).failed(ExitCode.FAILED))
        .contains(out + " exists");
    assertThat(stored("a\nb\n", "dedupe", "--dry-run", "-o", out).ok()).isEqualTo("b\n");
    assertThat(piping("c\n").run("dedupe", "--dry-run", "-o", out).ok()).isEqualTo("c\n");

    assertThat(out).hasContent("a\n");
    assertThat(outputNames()).containsExactly("out");
    assertThat(stored("a\nb\n", "find").ok()).isEqualTo("a\n");
  }

  @Test
  void aDayWithNothingNewHasItsHeaderAlone() {
    stored("id\n1\n", "put", "-c", "id").ok();

    stored("id\n1\n", "dedupe", "-c", "id", "-o", out).ok();

    assertThat(out).hasContent("id\n");
  }

  @Test
  void afterAFullSetTheSameCommandFinishesTheFile() throws IOException {
    stored(numbers(100, 115), "put", "--capacity", 20, "--fixed").ok();
    assertThat(stored(numbers(0, 10), "dedupe", "-o", out).exitCode()).isEqualTo(5);
    assertThat(stored(numbers(0, 10), "dedupe", "-o", out).exitCode()).isEqualTo(5);
    assertThat(stored(numbers(0, 10), "find").ok()).isNotEmpty();
    stored(numbers(100, 115), "remove").ok();

    Result finished = stored(numbers(0, 10), "dedupe", "-o", out, "--stats");

    assertThat(finished.exitCode()).isZero();
    assertThat(finished.err()).matches("10 lines in .*, 10 new\n");
    assertThat(finished.notes()).singleElement().asString().startsWith("finishing " + pending);
    assertThat(out).hasContent(numbers(0, 10));
    assertThat(stored(numbers(0, 10), "find").ok()).isEqualTo(numbers(0, 10));
    assertThat(outputNames()).containsExactly("out");
  }

  @Test
  void aLargerCopyOfTheSetFinishesItToo() {
    leavePending();
    makeRoom();

    assertThat(onLarge(numbers(0, 30)).warned()).contains("chosen by another set");

    assertThat(out).hasContent(numbers(5, 30));
    assertThat(floe("export", "large", "--data-dir", data).ok()).hasLineCount(30);
  }

  @Test
  void anotherRunNeitherFinishesNorHarmsWhatIsPending() throws IOException {
    leavePending();
    makeRoom();
    Path excluded = Files.writeString(folder.resolve("excluded"), "7\n");
    floe("create", "wide", "--key-bits", 96, "--data-dir", data).ok();

    for (Result other :
        List.of(
            onLarge(numbers(0, 31)),
            onLarge(numbers(0, 30).replace("17", "71")),
            onLarge(numbers(0, 30), "--repeated"),
            onLarge(numbers(0, 30), "--skip-lines", 1),
            onLarge(numbers(0, 30), "--not-in", excluded))) {
      assertThat(other.failed(ExitCode.FAILED)).contains("other input", "'floe put'");
    }
    assertThat(
            piping(numbers(0, 30))
                .run("dedupe", "-o", out, "--data-dir", data, "--set", "wide")
                .failed(ExitCode.FAILED))
        .contains("text keys of 64 bits");

    assertThat(floe("export", "large", "--data-dir", data).ok()).hasLineCount(20);
    assertThat(onLarge(numbers(0, 30)).exitCode()).isZero();
    assertThat(out).hasContent(numbers(5, 30));
  }

  @Test
  void damageToAnyByteOfThePendingKeysIsNoticedBeforeAFalseOneIsMarked() throws IOException {
    leavePending();
    Path keys = outputs.resolve(".out.floe-keys");
    byte[] good = Files.readAllBytes(keys);

    for (int at = 0; at < good.length; at++) {
      byte[] bad = good.clone();
      bad[at] ^= 1;
      Files.write(keys, bad);
      assertThat(stored(numbers(0, 30), "dedupe", "-o", out).failed(ExitCode.FAILED))
          .contains("damaged");
    }
    Files.write(keys, good);
    Files.writeString(pending, "5\n");
    assertThat(stored(numbers(0, 30), "dedupe", "-o", out).failed(ExitCode.FAILED))
        .contains("it has changed");
  }

  /** Never write the fixture anew: a failure here means that an upgrade would strand such a run. */
  @Test
  void aRunThatVersionOneLeftPendingIsFinished() throws IOException {
    Path fixture = Path.of(System.getProperty("floe.root"), "cli/src/test/resources/pending-1");
    Files.copy(fixture.resolve("keys"), outputs.resolve(".out.floe-keys"));
    Files.writeString(pending, "id\nA\nb\n");

    Result finished = stored("id\nA\na\nb\n", "dedupe", "-c", "id", "-i", "-o", out);

    finished.ok();
    assertThat(finished.notes()).anyMatch(note -> note.startsWith("finishing"));
    assertThat(out).hasContent("id\nA\nb\n");
    assertThat(stored("a\nb\nc\n", "find", "-i").ok()).isEqualTo("a\nb\n");
  }

  @Test
  void aRefusedRerunLeavesThePendingDaysRejects() {
    Path rejects = folder.resolve("rejects");
    Object[] dedupe = {
      "dedupe", "-k", "int", "--capacity", 1, "--fixed", "--rejects", rejects, "-o", out
    };
    assertThat(stored("1\nx\n2\n", dedupe).exitCode()).isEqualTo(ExitCode.FULL.number());

    stored("", dedupe).failed(ExitCode.FAILED);

    assertThat(rejects).hasContent("x\n");
  }

  @Test
  void theDefaultSetOfAFolderRemembersItsColumnToo() {
    CommandRunner rows = piping("a,b\n1,2\n");
    rows.run("dedupe", "--data-dir", data, "-k", "int", "-c", "a", "-o", out).ok();

    assertThat(
            piping("a,b\n1,2\n").run("dedupe", "--data-dir", data, "-k", "int", "-c", "b").warned())
        .contains("its own --set");
  }

  @Test
  void aUsersOwnFileOfThatNameIsLeftAlone() throws IOException {
    Files.writeString(pending, "mine\n");

    stored("a\n", "dedupe", "-o", out).failed(ExitCode.FAILED);

    assertThat(pending).hasContent("mine\n");
    assertThat(outputNames()).containsExactly("out.pending");
  }

  @Test
  void theNextDayIsToldOfAnUnfinishedOne() {
    leavePending();

    assertThat(stored("0\n", "dedupe", "-o", outputs.resolve("next")).warned())
        .contains(pending + " is unfinished");
  }

  @Test
  void aSecondRunForTheSameFileIsTurnedAwayAndTheFirstGoesOn() throws Exception {
    String server = servers.start();
    CompletableFuture<Result> first;
    try (PipedOutputStream pipe = new PipedOutputStream()) {
      CommandRunner waiting = piping(new PipedInputStream(pipe));
      first = CompletableFuture.supplyAsync(() -> waiting.run("dedupe", "-s", server, "-o", out));
      pipe.write(new byte[] {'a', 'b', 'c', 'd', '\n'});
      pipe.flush();
      await().until(() -> outputs.resolve(".out.floe-draft").toFile().length() > 0);

      assertThat(piping("b\n").run("dedupe", "-s", server, "-o", out).failed(ExitCode.FAILED))
          .contains("another floe process");
      assertThat(piping("b\n").run("dedupe", "-o", out).failed(ExitCode.FAILED))
          .contains("another floe process");
      assertThat(out).doesNotExist();
    }

    first.get().ok();
    assertThat(out).hasContent("abcd\n");
  }

  @Test
  void inMemoryTheFileMayBeAnInputAndKeepsItsPermissionsAndLinks() throws IOException {
    Files.writeString(out, "1\n2\n1\n");
    Files.setPosixFilePermissions(out, PosixFilePermissions.fromString("rw-r-----"));
    Path link = Files.createSymbolicLink(folder.resolve("link"), out);
    Files.writeString(outputs.resolve(".out.floe-draft"), "what a killed run left\n");

    piping("x\n").run("dedupe", "-k", "int", "-o", link, out, "-").failed(ExitCode.BAD_INPUT);
    assertThat(out).hasContent("1\n2\n1\n");
    piping("3\n").run("dedupe", "-k", "int", "-o", link, out, "-").ok();

    assertThat(out).hasContent("1\n2\n3\n");
    assertThat(link).isSymbolicLink();
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(out)))
        .isEqualTo("rw-r-----");
    assertThat(outputNames()).containsExactly("out");
  }

  @Test
  void aFileThatRootReplacesStaysItsOwners() throws IOException {
    Files.writeString(out, "1\n1\n");
    assumeTrue(Files.getAttribute(out, "unix:uid").equals(0), "only root can give a file away");
    Files.setAttribute(out, "unix:uid", 1234);
    Files.setAttribute(out, "unix:gid", 5678);

    floe("dedupe", "-o", out, out).ok();

    assertThat(out).hasContent("1\n");
    assertThat(Files.readAttributes(out, "unix:uid,gid"))
        .containsEntry("uid", 1234)
        .containsEntry("gid", 5678);
  }

  @Test
  void whatCannotBeTheFileIsRefusedBeforeAFolderIsMade() throws Exception {
    Path fifo = folder.resolve("fifo");
    assertThat(new ProcessBuilder("mkfifo", fifo.toString()).start().waitFor()).isZero();

    for (Object bad : List.of(outputs, fifo, "-", "")) {
      assertThat(stored("a\n", "dedupe", "-o", bad).failed(ExitCode.USAGE)).contains("no ordinary");
      assertThat(floe("dedupe", "-o", bad).failed(ExitCode.USAGE)).contains("no ordinary");
    }
    assertThat(stored("a\n", "dedupe", "-o", outputs.resolve("no/out")).failed(ExitCode.FAILED))
        .contains("no/out: no such folder");
    assertThat(data).doesNotExist();
  }

  @Test
  void aNameThatPromisesCompressionDrawsAWarning() {
    assertThat(floe("dedupe", "-o", outputs.resolve("a.gz")).warned()).contains("plain text");
  }
}
