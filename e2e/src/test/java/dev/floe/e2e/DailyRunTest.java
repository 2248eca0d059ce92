package dev.floe.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import java.io.OutputStream;
import java.nio.file.Files;
import java.time.Duration;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** {@code dedupe -o} under what only a real process can meet: kills, signals and redirections. */
@Timeout(value = 600, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class DailyRunTest extends Shell {
  private static final String DEDUPE =
      "exec \"$floe\" dedupe --engine cpu --data-dir seen -o out/new";

  /** Half of today's lines came yesterday, and each comes twice. */
  private void prepareDay(int lines) throws Exception {
    String script =
        """
        set -e
        seq 1 2 $n | "$floe" put --engine cpu --data-dir yesterday --quiet
        { seq $n; seq $n; } >today
        seq 2 2 $n >expected
        """;
    assertThat(run("n=" + lines + "\n" + script)).isEqualTo(new Result(0, "", ""));
    startAgain();
  }

  private void startAgain() throws Exception {
    assertThat(run("rm -rf seen out && cp -r yesterday seen && mkdir out").exitCode()).isZero();
  }

  private void assertFinishedByARerun(int lines) throws Exception {
    boolean finished = Files.exists(folder.resolve("out/new"));
    Result rerun = run(DEDUPE + " today");

    assertThat(rerun.exitCode()).as(rerun.err()).isEqualTo(finished ? 6 : 0);
    assertThat(Files.mismatch(folder.resolve("out/new"), folder.resolve("expected"))).isNegative();
    assertThat(run("ls -A out; \"$floe\" stat lines --json --data-dir seen | grep size").out())
        .isEqualTo("new\n  \"size\": " + lines + ",\n");
  }

  private void awaitWhileAlive(Process process, String file, long bytes) {
    await()
        .pollInterval(Duration.ofMillis(1))
        .atMost(Duration.ofMinutes(2))
        .until(() -> folder.resolve(file).toFile().length() > bytes || !process.isAlive());
  }

  @Test
  void aRunThatIsKilledWhileItMarksIsFinishedByTheSameCommand() throws Exception {
    prepareDay(1_000_000);
    String log = "seen/floe-0000000001.log";
    long logBytes = Files.size(folder.resolve(log));

    Process first = start(Map.of(), DEDUPE + " today");
    awaitWhileAlive(first, log, logBytes + 1000);
    first.destroyForcibly().waitFor();

    assertFinishedByARerun(1_000_000);
  }

  @Test
  @Tag("soak")
  void soIsOneThatIsKilledOrTerminatedAtAnyMomentsAtAll() throws Exception {
    int lines = 1_000_000;
    prepareDay(lines);
    long start = System.nanoTime();
    assertThat(run(DEDUPE + " today")).isEqualTo(new Result(0, "", ""));
    long wholeMillis = TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - start);
    Random random = new Random(1);

    for (int round = 0; round < 4; round++) {
      startAgain();
      for (int kill = 0; kill < 2; kill++) {
        Process doomed = start(Map.of(), DEDUPE + " today");
        if (round % 2 == 0) { // The steps after this one take little of the time.
          awaitWhileAlive(doomed, "out/new.pending", 0);
        }
        doomed.waitFor(
            random.nextLong(wholeMillis / (round % 2 == 0 ? 8 : 1)), TimeUnit.MILLISECONDS);
        (random.nextInt(3) == 0 ? terminate(doomed) : doomed.destroyForcibly()).waitFor();
      }
      assertFinishedByARerun(lines);
    }
  }

  private static Process terminate(Process process) {
    process.toHandle().destroy();
    return process;
  }

  @Test
  void aSignalIsNotTakenForTheEndOfTheInput() throws Exception {
    Files.createDirectory(folder.resolve("out"));
    Process dedupe = start(Map.of(), DEDUPE + " --quiet");
    try (OutputStream in = dedupe.getOutputStream()) {
      in.write("one line\n".getBytes(UTF_8));
      in.flush();
      awaitWhileAlive(dedupe, "out/.new.floe-draft", 0);

      assertThat(finish(terminate(dedupe))).isEqualTo(new Result(143, "", ""));
    }
    assertThat(folder.resolve("out")).isEmptyDirectory();
  }

  @Test
  void aFullDiskMarksNothingAndTheFileOfStandardOutputIsNeverRead() throws Exception {
    Result result =
        run(
            """
            seq 100000 >lines; mkdir out
            (ulimit -f 100; %s --quiet lines); echo $?; ls -A out
            "$floe" list --data-dir seen | grep -c lines
            "$floe" dedupe lines >>lines; echo $?
            "$floe" dedupe <lines >>lines; echo $?
            "$floe" dedupe </dev/null >/dev/null; echo $?
            wc -l <lines
            """
                .formatted(DEDUPE));

    assertThat(result.out()).isEqualTo("6\n0\n2\n2\n0\n100000\n");
    assertThat(result.err())
        .hasLineCount(3)
        .contains("File too large", "lines is read, and standard output", "standard input is read");
  }

  @Test
  void readersShareAFolderAndKeepAWriterOut() throws Exception {
    run("echo a | \"$floe\" put --data-dir seen");
    Process reader = start(Map.of(), "exec \"$floe\" find --data-dir seen");
    try (OutputStream in = reader.getOutputStream()) {
      in.write("a\nb\nc\nd\ne\n".getBytes(UTF_8));
      in.flush();
      assertThat(reader.inputReader(UTF_8).readLine()).isEqualTo("a");

      Result others =
          run("echo a | \"$floe\" find --data-dir seen; echo b | \"$floe\" put --data-dir seen");

      assertThat(others.out()).isEqualTo("a\n");
      assertThat(others.err()).contains("in use by another floe process");
    }
  }
}
