package dev.floe.cli.command.keys;

import static dev.floe.cli.CommandRunner.floe;
import static dev.floe.cli.CommandRunner.piping;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.cli.CommandRunner.Result;
import dev.floe.cli.LoopbackServers;
import dev.floe.cli.console.ExitCode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** {@code --dry-run}, {@code --not-in}, {@code --rejects} and {@code --stats}. */
@Timeout(120)
class DailyOptionsTest {
  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path folder;

  private Path file(String name, String text) throws IOException {
    return Files.writeString(folder.resolve(name), text);
  }

  private static String lines(IntStream numbers) {
    return numbers.mapToObj(i -> i + "\n").collect(joining());
  }

  @Test
  void aDryRunPrintsWhatTheRealOneThenDoes() {
    String server = servers.start();
    piping("b\n").run("put", "-s", server).ok();

    for (int run = 0; run < 2; run++) {
      assertThat(piping("a\nb\na\nc\n").run("dedupe", "-s", server, "--dry-run").ok())
          .isEqualTo("a\nc\n");
    }
    assertThat(piping("a\nb\na\nc\n").run("dedupe", "-s", server, "--dry-run", "--repeated").ok())
        .isEqualTo("b\na\n");
    assertThat(piping("a\nb\na\nc\n").run("dedupe", "-s", server).ok()).isEqualTo("a\nc\n");
  }

  @Test
  void aDryRunMakesNeitherASetNorAFolder() {
    String server = servers.start();
    Path data = folder.resolve("data");
    Path out = folder.resolve("out");

    Result noSet = piping("a\na\n").run("dedupe", "-s", server, "--dry-run");
    Result noFolder = piping("a\na\n").run("dedupe", "--data-dir", data, "--dry-run", "-o", out);

    assertThat(noSet.ok()).isEqualTo("a\n");
    assertThat(noSet.notes()).containsExactly("there is no set 'lines' on " + server);
    assertThat(floe("list", "-s", server).ok()).doesNotContain("lines");
    assertThat(noFolder.ok()).isEqualTo("a\n");
    assertThat(out).doesNotExist();
    assertThat(data).doesNotExist();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"", "--data-dir DATA", "--data-dir DATA -o OUT", "--data-dir DATA --dry-run"})
  void theKeysOfAnotherFileAreLeftOutAndNotStored(String options) throws IOException {
    int[] input = new Random(1).ints(200_000, 0, 150_000).toArray();
    Path thirds = file("thirds", lines(IntStream.range(0, 70_000).map(i -> 3 * i)));
    Path one = file("one", "1\n");
    Path data = folder.resolve("data");
    Path out = folder.resolve("out");
    String command =
        "dedupe --not-in %s --not-in %s %s"
            .formatted(thirds, one, options.replace("DATA", "" + data).replace("OUT", "" + out));

    String printed = piping(lines(IntStream.of(input))).run((Object[]) command.split(" ")).ok();

    String expected = lines(IntStream.of(input).filter(i -> i % 3 != 0 && i != 1).distinct());
    assertThat((Files.exists(out) ? Files.readString(out) : printed).equals(expected)).isTrue();
    if (Files.exists(data)) {
      assertThat(floe("export", "lines", "--data-dir", data).ok().lines().count())
          .isEqualTo(expected.lines().count());
    }
  }

  @Test
  void theOtherFileIsReadWithTheSameOptionsAndHasAHeaderOfItsOwn() throws IOException {
    Path optedOut = file("opted-out.csv", "when;Email\nmay;A@x.org\n");
    String users = "email,n\na@x.org,1\nb@x.org,2\na@x.org,3\nb@x.org,4\n";

    assertThat(piping(users).run("dedupe", "-i", "-c", "email", "--not-in", optedOut).ok())
        .isEqualTo("email,n\nb@x.org,2\n");
    assertThat(piping(users).run("dedupe", "-ic", "email", "--repeated", "--not-in", optedOut).ok())
        .isEqualTo("email,n\nb@x.org,4\n");
    assertThat(piping(users).run("dedupe", "-c", 1, "--header", "--not-in", optedOut).warned())
        .contains("other columns than at " + optedOut);
  }

  @Test
  void aFaultInTheOtherFileEndsTheRunBeforeAnythingIsMarked() throws IOException {
    String server = servers.start();
    Path bad = file("bad", "1\nx\n");
    Path rejects = folder.resolve("rejects");

    assertThat(
            piping("2\n")
                .run("dedupe", "-s", server, "-k", "int", "--not-in", bad, "--rejects", rejects)
                .failed(ExitCode.BAD_INPUT))
        .contains(bad + ":2:");
    assertThat(floe("export", "default", "-s", server).ok()).isEmpty();
    assertThat(floe("dedupe", "--not-in", "-").failed(ExitCode.USAGE)).contains("only once");
  }

  @Test
  void rowsThatCannotBeReadAreSetAsideBelowTheirHeader() throws IOException {
    Path rejects = file("rejects", "yesterday's\n");
    Path out = folder.resolve("out");
    String rows = "id,v\r\n1,a\r\nx,\"b\r\nc\"\r\n2,d,e\r\n1,f\r\n,g\r\n3,h\r\n";

    Result result =
        piping(rows)
            .run(
                "dedupe",
                "-c",
                "id",
                "-k",
                "int",
                "--data-dir",
                folder.resolve("data"),
                "-o",
                out,
                "--rejects",
                rejects,
                "--stats");

    assertThat(result.exitCode()).isZero();
    assertThat(Files.readString(out)).isEqualTo("id,v\r\n1,a\r\n3,h\r\n");
    assertThat(Files.readString(rejects)).isEqualTo("id,v\r\nx,\"b\r\nc\"\r\n2,d,e\r\n,g\r\n");
    assertThat(result.err())
        .contains(":3: 'x' is not", ":5: this row has 3", ":7: ", "set aside 3 rows in " + rejects)
        .endsWith(", 2 new, 3 set aside\n");
  }

  @Test
  void manyRejectsDrawFewWarningsAndNoneLeaveTheFileEmpty() throws IOException {
    Path rejects = folder.resolve("rejects");

    Result many = piping("x\n".repeat(100)).run("dedupe", "-k", "int", "--rejects", rejects);
    assertThat(many.err()).hasLineCount(12).contains("100 lines");
    assertThat(Files.readString(rejects)).isEqualTo("x\n".repeat(100));

    piping("id\n1\n").run("dedupe", "-c", "id", "--rejects", rejects).ok();
    assertThat(rejects).isEmptyFile();
  }

  @Test
  void rejectsNeverOverwriteAnotherFileOfTheRun() throws IOException {
    Path input = file("input", "a\n");
    Path link = Files.createLink(folder.resolve("link"), input);
    Path out = folder.resolve("out");

    for (Result clash :
        List.of(
            floe("dedupe", input, "--rejects", link),
            floe("dedupe", "--not-in", input, "--rejects", input),
            floe("dedupe", input, "-o", out, "--rejects", folder.resolve("./out")),
            floe("dedupe", input, "-o", out, "--rejects", out + ".pending"))) {
      assertThat(clash.failed(ExitCode.USAGE)).contains("--rejects");
    }
    assertThat(input).hasContent("a\n");
  }

  @Test
  void statsPrintTheSummaryWithNoTerminal() throws IOException {
    assertThat(
            piping("a\na\nb\nc\n")
                .run("dedupe", "--stats", "--quiet", "--not-in", file("c", "c\n"))
                .err())
        .matches("4 lines in [0-9.]+ s, 2 new, 1 left out\n");
  }
}
