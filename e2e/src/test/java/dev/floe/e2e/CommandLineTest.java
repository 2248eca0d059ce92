package dev.floe.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.cuda.StandInDriver;
import java.io.BufferedReader;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** What only real processes show: pipes, signals, exit codes and the launcher. */
@Timeout(value = 180, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class CommandLineTest extends Shell {
  @Test
  void aClosedPipeEndsAnEndlessRunQuietly() throws Exception {
    Result result = run("seq inf 2>/dev/null | \"$floe\" dedupe | head -2; exit ${PIPESTATUS[1]}");

    assertThat(result).isEqualTo(new Result(141, "1\n2\n", ""));
  }

  @Test
  void eachLineOfASlowPipeIsAnsweredBeforeTheNextComes() throws Exception {
    Process dedupe = start(Map.of(), "exec \"$floe\" dedupe");
    BufferedReader out = dedupe.inputReader(UTF_8);
    try (OutputStream in = dedupe.getOutputStream()) {
      for (String line : List.of("a", "b", "c")) {
        in.write((line + "\na\n").getBytes(UTF_8));
        in.flush();
        assertThat(out.readLine()).isEqualTo(line);
      }
    }

    assertThat(finish(dedupe)).isEqualTo(new Result(0, "", ""));
  }

  @Test
  void aRunThatIsTerminatedAndRepeatedPrintsEachLineExactlyOnce() throws Exception {
    String lines = IntStream.range(0, 1_000_000).mapToObj(i -> i + "\n").collect(joining());
    Files.writeString(folder.resolve("lines"), lines);
    String script = "exec \"$floe\" dedupe --quiet --data-dir data lines";

    Process first = start(Map.of(), script);
    int firstByte = first.getInputStream().read(); // The rest of its batch is stuck in the pipe.
    first.toHandle().destroy();
    Result terminated = finish(first);
    Result repeated = run(script);

    assertThat(terminated.exitCode()).isIn(143, 0);
    assertThat(terminated.err() + repeated.err()).isEmpty();
    assertThat(lines.equals((char) firstByte + terminated.out() + repeated.out())).isTrue();
  }

  @Test
  void failuresHaveTheirExitCodesAndOneLine() throws Exception {
    Result result =
        run(
            """
            echo 1.23E+18 | "$floe" dedupe --keys int; echo $?
            seq 100000 | "$floe" dedupe --fixed --capacity 10 >/dev/null; echo $?
            echo a | "$floe" dedupe >/dev/full; echo $?
            "$floe" dedupe <&-; echo $?
            seq 1000000 | (ulimit -f 100; "$floe" put --quiet --data-dir data); echo $?
            JAVA_HOME=/no/such/jdk "$floe" --version; echo $?
            """);

    assertThat(result.out()).isEqualTo("3\n5\n6\n3\n6\n127\n");
    assertThat(result.err().lines().filter(line -> !line.startsWith("seq: ")))
        .hasSize(6)
        .allMatch(line -> line.startsWith("floe: "))
        .anyMatch(line -> line.matches(".*embedded engine stopped: .*File too large.*"));
  }

  @Test
  void aHeapThatRunsOutIsNamedWithTheSettingThatRaisesIt() throws Exception {
    Result result =
        run(
            "seq inf 2>/dev/null | FLOE_JAVA_OPTS=-Xmx48m \"$floe\" dedupe --engine cpu >/dev/null");

    assertThat(result.err())
        .hasLineCount(1)
        .contains("the Java heap", "raise -Xmx in FLOE_JAVA_OPTS")
        .doesNotContain("--max-memory");
    assertThat(result.exitCode()).isEqualTo(5);
  }

  /** 85,000 different lines of 4 kB, twice, are ten times the heap. */
  @Test
  void countTakesAPipeOfManyTimesItsHeapAndLeavesNoFile() throws Exception {
    Result result =
        run(
            """
            mkdir spool
            { seq -f %04000.0f 85000; seq -f %04000.0f 85000; } |
              TMPDIR=spool FLOE_JAVA_OPTS=-Xmx64m "$floe" count --quiet --engine cpu |
              awk '$1 == 2 && $2 + 0 == NR { right++ } END { print right, NR }'
            ls spool
            """);

    assertThat(result).isEqualTo(new Result(0, "85000 85000\n", ""));
  }

  @Test
  void theLinesOfSha256sumAreKeyedByTheirDigests() throws Exception {
    Result result =
        run(
            """
            echo same | tee a 'b\\c' >'d e'; echo other >f
            sha256sum a 'b\\c' 'd e' f | "$floe" dedupe --keys hex | cut -c67-
            """);

    assertThat(result).isEqualTo(new Result(0, "a\nf\n", ""));
  }

  @Test
  void theArchiveRunsElsewhereThroughALinkInAnAsciiLocale() throws Exception {
    Path target = ServerProcess.FLOE.toAbsolutePath().resolve("../../..").normalize();
    Path archive;
    try (Stream<Path> files = Files.list(target)) {
      archive = files.filter(file -> file.toString().endsWith(".tar.gz")).findAny().orElseThrow();
    }
    String script =
        """
        set -e
        mkdir 'my [tools]'
        tar -xzf "$archive" -C 'my [tools]' --strip-components=1
        ls 'my [tools]/lib/native'
        ln -s 'my [tools]/bin/floe' link
        file=$(printf 'caf\\303\\251 *')
        printf 'b\\na\\nb\\n' >"$file"
        ./link dedupe "$file"
        # A damaged class archive must do no harm.
        classes=$(echo 'my [tools]'/lib/classes-*.jsa)
        chmod u+w "$classes"
        head -c 4000000 /dev/zero | dd of="$classes" bs=1M seek=1 conv=notrunc status=none
        ./link dedupe "$file"
        rm "$file"
        """;

    Result result = finish(start(Map.of("archive", archive.toString(), "LC_ALL", "C"), script));

    assertThat(result.err()).isEmpty();
    assertThat(result.out()).matches("libJCudaDriver.*\\.so\nb\na\nb\na\n");
    assertThat(result.exitCode()).isZero();
  }

  @Test
  void doctorPassesAWorkingGpuAndExplainsAnOldDriver() throws Exception {
    StandInDriver.assumeInUse();
    Map<String, String> environment = new HashMap<>(StandInDriver.environment());

    Result working = finish(start(environment, "\"$floe\" doctor --load=1000"));
    environment.put(StandInDriver.Setting.DRIVER_VERSION.variable(), "11040");
    Result outdated = finish(start(environment, "\"$floe\" doctor"));

    assertThat(working.out()).contains("bit vectors").containsPattern("Self-check +passed");
    assertThat(working.out()).containsPattern("iceberg 256 +passed: 7,000 answers");
    assertThat(working.exitCode()).isZero();
    assertThat(outdated.out()).containsPattern("not usable: .*11\\.4.*525");
    assertThat(outdated.exitCode()).isEqualTo(1);
    assertThat(working.err() + outdated.err()).isEmpty();
  }
}
