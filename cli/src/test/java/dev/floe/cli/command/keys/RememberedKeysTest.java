package dev.floe.cli.command.keys;

import static dev.floe.cli.CommandRunner.floe;
import static dev.floe.cli.CommandRunner.piping;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.cli.CommandRunner.Result;
import dev.floe.cli.LoopbackServers;
import dev.floe.client.FloeClient;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetSpec;
import java.nio.file.Path;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A set remembers how its keys were made. */
@Timeout(120)
class RememberedKeysTest {
  private static final Map<String, String> INPUTS =
      Map.of(
          "lines", "10\n",
          "ab", "a,b\n10,20\n",
          "ba", "B,A\n20,10\n",
          "xy", "x,y\n10,20\n",
          "abc", "a,b,c\n10,20,30\n",
          "bare", "10,20\n",
          "json", "{\"a\":10,\"b\":20}\n");

  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path folder;

  /** The first word names the input. */
  private Result run(String command, String inputAndOptions) {
    String[] words = (inputAndOptions + " --data-dir " + folder).split(" ", -1);
    String input = INPUTS.get(words[0]);
    words[0] = command;
    return piping(input).run((Object[]) words);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          lines -i                    | lines                        | differ in --ignore-case
          lines --set s               | lines -i --set s             | differ in --ignore-case
          lines -k int                | lines -k hex                 | the kind of key
          lines --set s               | lines -k hex --set s         | the kind of key
          ab -c a -c b --set s        | ab -c a --set s              | the number of parts
          ab -c a -c b --set s        | ab -c b -c a --set s         | the order of the parts
          ab -c 1 -c 2 --set s        | ba -c 1 -c 2 --set s         | the order of the parts
          ab -c 1 -c 2 --set s        | bare -c 2 -c 1 --no-header --set s | the order of the parts
          bare -c 1 -c 2 --no-header --set s | ab -c 2 -c 1 --set s  | the order of the parts
          ab -c a -c b --set s        | json --json-field /b --json-field a --set s | the order
          ab --rows --set s           | ba --rows --set s            | the order of the parts
          ab --rows --set s           | abc --rows --set s           | the number of parts
          ab --rows --set s           | ab -c a -c b --set s         | differ in --rows
          ab -c a                     | ab -c b                      | its own --set
          ab -c 1                     | ba -c 1                      | its own --set
          ab -c a -k int              | ab -c b -k int               | its own --set
          ab -c a                     | lines                        | its own --set
          ab -i -c a -c b             | ab -c a                      | --ignore-case and the number
          """)
  void aRunThatMakesOtherKeysIsWarnedAndGoesOn(String first, String later, String difference) {
    run("put", first).ok();

    assertThat(run("dedupe", later + " --dry-run").warned()).contains(difference);
    assertThat(run("dedupe", later).warned()).contains(difference);
    assertThat(run("find", later).warned()).contains(difference);
    run("dedupe", first).ok();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          ab -c a -c b                | ba -c A -c b
          ab -c a -c b                | json --json-field a --json-field /b
          ab -c a                     | ab -c 1
          ab -c 1 -c 2                | bare -c 1 -c 2 --no-header
          ab --rows                   | bare --rows --no-header
          ab --rows --set s           | xy --rows --set s
          ab -c a --set s             | xy -c x --set s
          ab -c a --set s             | lines --set s
          lines -k int                | lines -k signed
          lines                       | lines -k text --empty-keys drop
          """)
  void oneThatMakesTheSameKeysIsNot(String first, String later) {
    run("put", first).ok();

    assertThat(run("find", later).ok()).contains("10");
  }

  @Test
  void theWarningAndStatNameTheOptions() {
    run("dedupe", "ab -c 2 -c a -i").ok();

    assertThat(run("dedupe", "ab -c b -c a").warned())
        .contains(
            "'lines' were made with [--column 2 --column a (b, a) --ignore-case]",
            "made with [--column b --column a]");
    assertThat(floe("stat", "lines", "--data-dir", folder).ok())
        .containsPattern("made with +--column 2 --column a \\(b, a\\) --ignore-case\n");
    assertThat(floe("stat", "lines", "--json", "--data-dir", folder).ok()).contains("floe.key");
  }

  @Test
  void namesTooLongForALabelStillTellAChangeOfOrder() {
    String names = IntStream.range(0, 500).mapToObj(i -> "gène" + i).collect(joining(","));
    String row = "\n" + "1,".repeat(501) + "1\n";
    Object[] dedupe = {"dedupe", "--rows", "--set", "s", "--data-dir", folder};

    piping("a,b," + names + row).run(dedupe).ok();

    piping("a,b," + names + row).run(dedupe).ok();
    assertThat(piping("b,a," + names + row).run(dedupe).warned())
        .contains("--rows (502 parts)", "order");
  }

  @Test
  void shardsAndCopiesRememberTooAndAnEmptyInputIsEnough() {
    String shards = servers.start() + "," + servers.start();
    floe("put", "-i", "-c", "a", "--set", "s", "-s", shards).ok();
    floe("copy", "s", "t", "-s", shards).ok();

    assertThat(piping("a\n1\n").run("put", "-c", "a", "--set", "t", "-s", shards).warned())
        .contains("differ in --ignore-case");
  }

  @Test
  void theLabelOfThisReleaseIsReadAndAnyOtherIsJustShown() {
    String server = servers.start();
    String label =
        """
        {"keys":"text","ignoreCase":true,"option":"column","parts":["1"],"headings":["a"],"count":1}\
        """;
    SetSpec.Builder text = SetSpec.newBuilder().setKeyType(KeyType.KEY_TYPE_TEXT).setCapacity(9);
    try (FloeClient client = FloeClient.builder(server).build()) {
      client.create("known", text.putLabels("floe.key", label).build());
      client.create("odd", text.putLabels("floe.key", "{\"keys\":\033[31m").build());
    }

    assertThat(floe("stat", "known", "-s", server).ok()).contains("--column 1 (a) --ignore-case");
    assertThat(floe("stat", "odd", "-s", server).ok()).contains("floe.key={\"keys\":\\x1b[31m");
    piping("a\n").run("put", "--set", "odd", "-s", server).ok();
  }

  @Test
  void onlyTheFirstRunInAFolderOrASetSaysThatItMadeOne() {
    assertThat(run("dedupe", "lines").notes())
        .containsExactly("made a new data folder, " + folder, "made the set 'lines' in " + folder);
    assertThat(run("dedupe", "lines").notes()).isEmpty();
    assertThat(run("put", "lines --set typo").notes())
        .containsExactly("made the set 'typo' in " + folder);
    assertThat(run("put", "lines --set other --quiet").notes()).isEmpty();
    assertThat(piping("a\n").run("dedupe").notes()).isEmpty();
  }
}
