package dev.floe.cli.command.keys;

import static dev.floe.cli.CommandRunner.piping;
import static java.util.Comparator.comparingInt;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import dev.floe.cli.CommandRunner;
import dev.floe.cli.CommandRunner.Result;
import dev.floe.cli.LoopbackServers;
import dev.floe.cli.console.ExitCode;
import java.io.ByteArrayInputStream;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

@Timeout(120)
class ValueCommandsTest {
  private static final String LARGEST = Long.toUnsignedString(-1);

  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path folder;
  private String at;

  @BeforeEach
  void start() {
    at = servers.start();
  }

  private Result run(CommandRunner runner, String commandLine) {
    return runner.with("FLOE_SERVER", at).run((Object[]) commandLine.split(" "));
  }

  private Result floe(String input, String commandLine) {
    return run(piping(input), commandLine);
  }

  private Result floe(String commandLine) {
    return floe("", commandLine);
  }

  private List<String> export(String arguments) {
    return floe("export " + arguments).ok().lines().sorted().toList();
  }

  /** The message of a command that is refused before it reads any input. */
  private String refusal(String commandLine) {
    ByteArrayInputStream input = new ByteArrayInputStream(new byte[] {'1', ' ', '2', '\n'});
    String message = run(piping(input), commandLine).failed(ExitCode.USAGE);
    assertThat(input.available()).as(commandLine).isEqualTo(4);
    return message;
  }

  @Test
  void putAndDedupeCountLinesOnShards() {
    at += "," + servers.start();
    floe("a\nb\na\n", "put --set s --values count --capacity 100").ok();

    assertThat(floe("a\nc\nc\n", "dedupe --set s").ok()).isEqualTo("c\n");
    assertThat(floe("a\n", "dedupe --set s --dry-run").ok()).isEmpty();
    assertThat(floe("c\nx\n# note\na\nb\n", "find --set s --with-values --comment #").ok())
        .isEqualTo("2\tc\n# note\n3\ta\n1\tb\n");
    assertThat(floe("c\nx\n", "find --set s").ok()).isEqualTo("c\n");
    assertThat(floe("n,word\n1,b\n2,x\n", "find --set s --with-values -c word").ok())
        .isEqualTo("value\tn,word\n1\t1,b\n");
  }

  @Test
  void aValueIsReadInTheSameWayAsTheKey() {
    floe("create s -k int --values given --capacity 100").ok();
    String put = "put --set s -k int ";

    floe("Report\n\nid;Size\n1;\" 10\"\n1;11\n", put + "-c id --value size").ok();
    floe("20,2\n", put + "-c 2 --value 1 --no-header").ok();
    floe("x 3 " + LARGEST + "\n", put + "--field 2 --value 3").ok();
    floe(
            "{\"k\":4,\"v\":{\"n\":\"40\"}}\n{}\n",
            put + "--json-field k --value /v/n --empty-keys drop")
        .ok();
    assertThat(export("s")).containsExactly("1\t10", "2\t20", "3\t" + LARGEST, "4\t40");

    Result replaced = floe("1 5\n9 6\n1 7\n", put + "--field 1 --value 2 --replace --stats");
    assertThat(replaced.err()).contains("3 lines", ", 1 new");
    assertThat(export("s")).contains("1\t7", "9\t6");
    assertThat(
            floe("a,5\nb,6\n", "put --set t --values given -c 1 --value 2")
                .failed(ExitCode.BAD_INPUT))
        .contains("'5' looks like a value, not a header");
  }

  @Test
  void aBadValueEndsTheRunOrIsSetAside() {
    floe("create s -k int --values count --value-bits 8 --capacity 100").ok();
    String put = "put --set s -k int --field 1 --value 2";
    String bad = "2 256\n3 -1\n4\n5 1.5\n6 18446744073709551616\n7 184467440737095516160\n";
    Path rejects = folder.resolve("rejects");

    assertThat(floe("1 2\n" + bad, put).failed(ExitCode.BAD_INPUT))
        .contains("(standard input):2: the value '256' is over 255");
    assertThat(floe(bad + "1 +3\n", put + " --rejects " + rejects).err())
        .contains("'-1' is not an unsigned", "set aside 6 lines");
    assertThat(rejects).hasContent(bad);
    assertThat(floe("k,v\n1,\n", "put --set s -k int -c k --value v").failed(ExitCode.BAD_INPUT))
        .contains(":2: the value is missing: it is empty");
    assertThat(floe("k,v\n1\n", "put --set s -k int -c k --value v").failed(ExitCode.BAD_INPUT))
        .contains("the row has no column 2");
    assertThat(
            floe("{\"k\":1,\"v\":null}\n", "put --set s -k int --json-field k --value v")
                .failed(ExitCode.BAD_INPUT))
        .contains("it is null");
    assertThat(export("s")).containsExactly("1\t5");
  }

  @Test
  void whatCannotBeExactIsRefusedBeforeAnyInputIsRead() {
    for (String kind : List.of("count", "id", "given")) {
      floe("create %s --values %s --capacity 100".formatted(kind, kind)).ok();
    }
    floe("create plain --capacity 100").ok();

    assertThat(refusal("dedupe --set count -o " + folder.resolve("out"))).contains("keeps counts");
    assertThat(folder).isEmptyDirectory();
    assertThat(refusal("dedupe --set given --field 1")).contains("needs a given value");
    assertThat(refusal("put --set given --field 1")).contains("needs a given value");
    assertThat(refusal("put --set new --values given")).contains("needs a given value");
    assertThat(refusal("put --set new --field 1 --value 2")).contains("--values count or given");
    assertThat(refusal("put --set id --field 1 --value 2")).contains("takes no --value");
    assertThat(refusal("put --set plain --values count")).contains("no values, not 32-bit counts");
    assertThat(refusal("put --set count --values count --value-bits 8")).contains("not 8-bit");
    assertThat(refusal("remove --set id --field 1")).contains("no key can be removed");
    assertThat(refusal("find --set plain --with-values")).contains("has no values");
    assertThat(floe("list").ok()).doesNotContain("new");
  }

  @Test
  void idsFollowTheInputAndCanBeLoadedAgain() {
    String keys = IntStream.range(0, 256).mapToObj(n -> n * 7 % 257 + "\n").collect(joining());
    floe("create s -k int --values id --value-bits 8 --capacity 1000").ok();
    floe(keys, "dedupe --set s -k int -o " + folder.resolve("out")).ok();

    String byId =
        export("s").stream()
            .sorted(comparingInt(line -> Integer.parseInt(line.replaceFirst(".*\t", ""))))
            .collect(joining("\n", "", "\n"));
    floe(byId, "put --set again --values id -k int --field 1 --capacity 1000").ok();

    assertThat(byId.replaceAll("\t.*", "")).isEqualTo(keys);
    assertThat(export("again")).isEqualTo(export("s"));
    assertThat(floe("999\n", "dedupe --set s -k int").failed(ExitCode.FULL))
        .contains("8-bit ids are all used");
  }

  @Test
  void anExportOfCountsCanBeLoadedAgain() {
    floe("a\nb\na\n", "put --set s --values count --key-bits 96 --capacity 100").ok();
    floe("create t --values count --key-bits 96 --capacity 100").ok();
    floe("7\n7\n", "put --set n -k int --values count --capacity 100").ok();

    floe(floe("export s").ok(), "put --set t -k hex --field 1 --value 2").ok();

    assertThat(floe("a\nb\n", "find --set t --with-values").ok()).isEqualTo("2\ta\n1\tb\n");
    assertThat(export("n --keys-only")).containsExactly("7");
    assertThat(floe("export n -k u64le --keys-only").ok()).isEqualTo("\7\0\0\0\0\0\0\0");
    assertThat(refusal("export n -k u64le")).contains("--keys-only");
  }

  @Test
  void aCopyKeepsValuesAlsoWhenItIsResumed() {
    String shards = servers.start() + "," + servers.start();
    floe("1 300\n2 5\n", "put --set s --values count -k int --field 1 --value 2 --capacity 9").ok();
    floe("1 8\n", "put --set g --values given -k int --field 1 --value 2 --capacity 9").ok();

    floe("copy s --to " + shards).ok();
    floe("copy s --merge --to " + shards).ok();
    floe("copy g h").ok();

    assertThat(export("s -s " + shards)).containsExactly("1\t300", "2\t5");
    assertThat(export("h")).containsExactly("1\t8");
  }

  @Test
  void aCopyThatWouldChangeValuesWritesNothing() {
    floe("1 300\n2 5\n", "put --set s --values count -k int --field 1 --value 2 --capacity 9").ok();
    floe("create id -k int --values id --capacity 9").ok();
    floe("create c8 -k int --values count --value-bits 8 --capacity 9").ok();
    floe("create c16 -k int --values count --value-bits 16 --capacity 9").ok();

    assertThat(refusal("copy s c8")).contains("need 9 bits");
    assertThat(refusal("copy s default")).contains("has no values, but set 's' has 32-bit counts");
    assertThat(refusal("copy default c8")).contains("has 8-bit counts");
    assertThat(refusal("copy s id")).contains("set 'id' gives its keys their ids");
    assertThat(refusal("copy id other")).contains("set 'id' gives its keys their ids");
    assertThat(export("c8")).isEmpty();
    floe("copy s c16").ok();
    assertThat(export("c16")).isEqualTo(export("s"));
  }

  @Test
  void setsAreDescribedAndSizedWithTheirValues() {
    floe("create s --values given --value-bits 16 --capacity 100000").ok();
    JsonObject set = JsonParser.parseString(floe("stat s --json").ok()).getAsJsonObject();
    JsonObject size =
        JsonParser.parseString(floe("size 100000 --values given --value-bits 16 --json").ok())
            .getAsJsonObject();

    assertThat(set.get("value_type").getAsString()).isEqualTo("given");
    assertThat(set.get("value_bits").getAsInt()).isEqualTo(16);
    assertThat(size.getAsJsonObject("cpu").get("memory_bytes")).isEqualTo(set.get("memory_bytes"));
    assertThat(floe("stat s").ok()).containsPattern("\nvalues +16-bit given values\n");
    assertThat(floe("list").ok()).containsPattern("\ns .* 16-bit given values\n");
    assertThat(floe("size 1M --values count").ok()).contains("with 32-bit counts");
  }
}
