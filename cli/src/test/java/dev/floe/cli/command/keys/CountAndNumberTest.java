package dev.floe.cli.command.keys;

import static dev.floe.cli.CommandRunner.piping;
import static java.util.Comparator.comparing;
import static java.util.stream.Collectors.counting;
import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.cli.CommandRunner;
import dev.floe.cli.CommandRunner.Result;
import dev.floe.cli.LoopbackServers;
import dev.floe.cli.console.ExitCode;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class CountAndNumberTest {
  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path folder;

  /** The small capacity keeps the tests quick, and has the sets grow. */
  private static Result floe(CommandRunner runner, String commandLine) {
    return runner.run((Object[]) (commandLine + " --capacity 100").split(" "));
  }

  private static Result floe(String input, String commandLine) {
    return floe(piping(input), commandLine);
  }

  private static String sets(String server) {
    return CommandRunner.floe("list", "--server", server).ok();
  }

  private static String upTo(int last) {
    return IntStream.rangeClosed(1, last).mapToObj(n -> n + "\n").collect(joining());
  }

  private static String lines(Stream<Map.Entry<String, Long>> counts) {
    return counts.map(each -> each.getValue() + "\t" + each.getKey() + "\n").collect(joining());
  }

  @Test
  void bothAgreeWithAMapOverManyBatchesAndBlocks() {
    Random random = new Random(25);
    List<String> keys =
        Stream.generate(
                () -> "a line that fills blocks " + (int) Math.pow(1e6, random.nextDouble()))
            .limit(150_000)
            .toList();
    String input = String.join("\n", keys);
    Map<String, Long> counts =
        keys.stream().collect(groupingBy(key -> key, LinkedHashMap::new, counting()));
    Map<String, Integer> ids = new HashMap<>();
    keys.forEach(key -> ids.putIfAbsent(key, ids.size()));
    List<Map.Entry<String, Long>> byCount =
        counts.entrySet().stream().sorted(comparing(each -> -each.getValue())).toList();
    Map<Long, Long> histogram =
        counts.values().stream().collect(groupingBy(count -> count, TreeMap::new, counting()));

    assertThat(floe(input, "count").ok()).isEqualTo(lines(counts.entrySet().stream()));
    assertThat(floe(input, "count --max 1").ok())
        .isEqualTo(lines(counts.entrySet().stream().filter(each -> each.getValue() == 1)));
    assertThat(floe(input, "count --top 1T").ok()).isEqualTo(lines(byCount.stream()));
    assertThat(floe(input, "count --top 2000 --min 2 --max 9").ok())
        .isEqualTo(lines(byCount.stream().filter(each -> each.getValue() <= 9).limit(2000)));
    assertThat(floe(input, "count --histogram").ok())
        .isEqualTo(
            histogram.entrySet().stream()
                .map(each -> each.getKey() + "\t" + each.getValue() + "\n")
                .collect(joining()));
    assertThat(floe(input, "number").ok())
        .isEqualTo(keys.stream().map(key -> ids.get(key) + "\t" + key + "\n").collect(joining()));
  }

  @Test
  void linesKeepTheirEndsAndTheFirstOfAKeyIsPrinted() {
    assertThat(floe("\ufeffA\r\nb\na\n\nb", "count -i").ok()).isEqualTo("2\tA\r\n2\tb\n1\t\n");
    assertThat(floe("a\nb\0c\0a\nb", "count -z").ok()).isEqualTo("2\ta\nb\0" + "1\tc\0");
    assertThat(floe("x 7\ny 07\n", "number --field 2 -k int").ok()).isEqualTo("0\tx 7\n0\ty 07\n");
    for (String command : List.of("count", "count --top 1", "count --histogram", "number")) {
      assertThat(floe("", command).ok()).isEmpty();
    }
  }

  @Test
  void binaryKeysArePrintedInDecimal() {
    ByteBuffer keys = ByteBuffer.allocate(24).order(ByteOrder.LITTLE_ENDIAN);
    keys.putLong(-1).putLong(10).putLong(-1);

    assertThat(floe(piping(new ByteArrayInputStream(keys.array())), "count -k u64le").ok())
        .isEqualTo("2\t18446744073709551615\n1\t10\n");
  }

  @Test
  void aTableGetsAColumnInItsOwnDialect() throws IOException {
    Path first = Files.writeString(folder.resolve("1"), "\"k\";v\r\n\"a\r\nb\";1\r\nc;2\r\n");
    Path second = Files.writeString(folder.resolve("2"), "K;V\nc;3\n");
    Path commas = Files.writeString(folder.resolve("3"), "d,4\nc,5\n");

    assertThat(floe("", "count -c k " + first + " " + second).ok())
        .isEqualTo("\"count\";\"k\";v\r\n1;\"a\r\nb\";1\r\n2;c;2\r\n");
    assertThat(floe("", "count -c 1 --no-header --top 2 " + second + " " + commas).ok())
        .isEqualTo("2;c;3\n1;K;V\n");
    assertThat(floe("", "number -c 1 --no-header " + second + " " + commas).ok())
        .isEqualTo("0;K;V\n1;c;3\n2,d,4\n1,c,5\n");
    assertThat(floe("k\tv\na\t1\n", "number -c k --as größe").ok())
        .isEqualTo("größe\tk\tv\n0\ta\t1\n");
    assertThat(floe("k,v\n", "count -c k --top 3").ok()).isEqualTo("count,k,v\n");
  }

  @Test
  void tablesNeedOneHeaderOnlyIfItIsPrinted() throws IOException {
    String both = "-c k - " + Files.writeString(folder.resolve("other"), "count,k\n1,a\n");

    assertThat(floe("k,v\na,1\n", "count " + both).failed(ExitCode.BAD_INPUT))
        .contains("the columns differ")
        .doesNotContain("--set");
    assertThat(floe("k,v\na,1\n", "count --histogram " + both).ok()).isEqualTo("2\t1\n");
  }

  @Test
  void aNameThatIsTakenIsRefusedBeforeAnyKeyGetsAnId() {
    String number = "number -c k --data-dir " + folder;

    Result refused = floe(" ID ,k\n1,a\n", number);

    assertThat(refused.failed(ExitCode.BAD_INPUT)).contains(":1: ", "'id'", "--as NAME");
    assertThat(refused.out()).isEmpty();
    assertThat(floe("id,k\n1,b\n", number + " --as n").ok()).isEqualTo("n,id,k\n0,1,b\n");
    assertThat(floe("k,count\n", "count -c k").failed(ExitCode.BAD_INPUT)).contains("--as");
  }

  @Test
  void jsonIsWrappedWithItsTextUnchanged() {
    String input = "{\"k\": 1.0e0 }\r\n{}\n\n{\"k\":\"1.0e0\"}";
    String options = " --json-field k --empty-keys keep";

    assertThat(floe(input, "count" + options).ok())
        .isEqualTo(
            """
            {"count":2,"record":{"k": 1.0e0 }}\r
            {"count":1,"record":{}}
            {"count":1,"record":null}
            """);
    assertThat(floe(input, "number --as n" + options).ok())
        .isEqualTo(
            """
            {"n":0,"record":{"k": 1.0e0 }}\r
            {"n":null,"record":{}}
            {"n":null,"record":null}
            {"n":0,"record":{"k":"1.0e0"}}
            """);
  }

  @Test
  void recordsWithNoKeyAndCommentsFollowDedupe() {
    String input = "#top\nk,v\n,1\na,2\n#mid\n,3\na,4\n";
    String options = " -c k --comment # --empty-keys ";

    assertThat(floe(input, "count" + options + "keep").ok())
        .isEqualTo("#top\ncount,k,v\n1,,1\n2,a,2\n#mid\n1,,3\n");
    assertThat(floe(input, "count --top 2" + options + "keep").ok())
        .isEqualTo("#top\ncount,k,v\n#mid\n2,a,2\n1,,1\n");
    assertThat(floe(input, "count --histogram" + options + "keep").ok()).isEqualTo("1\t2\n2\t1\n");
    assertThat(floe(input, "count" + options + "compare").ok()).contains("2,,1\n");
    assertThat(floe(input, "count" + options + "drop").ok()).doesNotContain(",,");
    assertThat(floe(input, "number" + options + "keep").ok())
        .isEqualTo("#top\nid,k,v\n,,1\n0,a,2\n#mid\n,,3\n0,a,4\n");
  }

  @Test
  void aCountThatHasStoppedNeverPassesForExact() {
    String input = "1\n".repeat(254) + "2\n".repeat(300);
    String count = "count --value-bits 8";

    Result stopped = floe(input, count);

    assertThat(stopped.failed(ExitCode.FULL)).contains("255 for 1 key", "--value-bits");
    assertThat(stopped.out()).isEqualTo("254\t1\n255+\t2\n");
    assertThat(floe(input, count + " --histogram").out()).isEqualTo("254\t1\n255+\t1\n");
    assertThat(floe("[1]\n".repeat(255), count + " --top 1 --json-field /0").out())
        .isEqualTo("{\"count\":\"255+\",\"record\":[1]}\n");
    assertThat(floe(input, count + " --max 254").ok()).isEqualTo("254\t1\n");
    assertThat(floe(input, "count --value-bits 64 --min 255").ok()).isEqualTo("300\t2\n");
  }

  @Test
  void aRunThatFailsPrintsNoCountsAndNoIdsBeyondTheFault() {
    Result bad = floe("1\nx\n", "count -k int");
    Result full = floe(upTo(5000), "count --fixed");
    Result outOfIds = floe(upTo(257) + "1\n", "number --value-bits 8");

    assertThat(bad.failed(ExitCode.BAD_INPUT)).contains(":2: ");
    assertThat(full.failed(ExitCode.FULL)).contains("--capacity");
    assertThat(bad.out() + full.out()).isEmpty();
    assertThat(outOfIds.failed(ExitCode.FULL)).contains(":257: ", "--value-bits");
    assertThat(outOfIds.out()).hasLineCount(256).endsWith("\n255\t256\n");
  }

  @Test
  void theTemporaryFileFollowsTmpdir() {
    Path missing = folder.resolve("missing");

    assertThat(floe(piping("a\n").with("TMPDIR", missing), "count").failed(ExitCode.FAILED))
        .contains("in " + missing + ": no such folder", "TMPDIR");
    floe(piping("a\n").with("TMPDIR", missing), "count --histogram").ok();
    floe(piping("a\n").with("TMPDIR", folder), "count").ok();
    assertThat(folder).isEmptyDirectory();
  }

  @Test
  void keptIdsLastAndLeaveTheSetOfDedupeAlone() {
    String here = " --data-dir " + folder;
    floe("b\n", "dedupe" + here).ok();

    Result failed = floe("x a\nx b\nx\n", "number --field 2" + here);

    assertThat(failed.failed(ExitCode.BAD_INPUT)).contains(":3: ");
    assertThat(failed.out()).isEqualTo("0\tx a\n1\tx b\n");
    assertThat(floe("x c\nx b\n", "number --field 2" + here).ok()).isEqualTo("2\tx c\n1\tx b\n");
    assertThat(floe("a\nb\n", "dedupe" + here).ok()).isEqualTo("a\n");
    assertThat(CommandRunner.floe("stat", "lines-ids", "--json", "--data-dir", folder).ok())
        .contains("\"key_bits\": 96");
    assertThat(floe("a\n", "number --set lines" + here).failed(ExitCode.USAGE))
        .contains("no values, not 64-bit ids");
  }

  @Test
  void aScratchSetOnAServerIsDroppedHoweverTheRunEnds() {
    String server = servers.start();
    String before = sets(server);
    OutputStream closed =
        new OutputStream() {
          @Override
          public void write(int one) throws IOException {
            throw new IOException("Broken pipe");
          }
        };

    for (String command : List.of("count -s " + server, "number -s " + server)) {
      assertThat(floe("a\nb\nb\n", command).ok()).contains("\ta\n", "\tb\n");
      floe("1\nx\n", command + " -k int").failed(ExitCode.BAD_INPUT);
      Result unread = floe(piping("a\n").into(closed), command);
      assertThat(unread.exitCode()).isEqualTo(ExitCode.CLOSED_PIPE.number());
      assertThat(unread.err()).isEmpty();
      assertThat(sets(server)).isEqualTo(before);
    }
    floe("a\n", "number --set kept -s " + server).ok();
    assertThat(floe("b\na\n", "number --set kept -s " + server).ok()).isEqualTo("1\tb\n0\ta\n");
  }

  @Test
  void countsCanBeShardedButIdsCannot() {
    String shards = servers.start() + "," + servers.start();

    assertThat(floe(upTo(50) + "7\n", "count --top 2 -s " + shards).ok()).isEqualTo("2\t7\n1\t1\n");
    assertThat(floe("a\n", "number -s " + shards).failed(ExitCode.USAGE))
        .contains("cannot span 2 servers");
    assertThat(sets(shards)).doesNotContain("scratch");
  }
}
