package dev.floe.cli.command.keys;

import static dev.floe.cli.CommandRunner.floe;
import static dev.floe.cli.CommandRunner.piping;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.params.provider.Arguments.arguments;

import dev.floe.cli.CommandRunner;
import dev.floe.cli.console.ExitCode;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Files that are easy to misread: each is read right, or draws a word on what to do. */
@Timeout(120)
class MisreadsTest {
  private static final String MARK = "\ufeff";
  private static final String SCREENS = "model\tsize\nA1\t\"13\nB2\t14\nC3\t15\"\n";
  private static final String DUMP = "7,Kim\\, Jo,Lima\n8,Kim\\, Su,Kyiv\n";
  private static final String SPARK = "n,item,town\n1,\"Pipe, 2\\\" bore\",Lima\n2,Tap,Kyiv\n";

  @TempDir Path folder;

  private static CommandRunner.Result dedupe(String options, String input) {
    return run(piping(input), options);
  }

  private static CommandRunner.Result dedupe(String options, byte[] input) {
    return run(piping(new ByteArrayInputStream(input)), options);
  }

  private static CommandRunner.Result run(CommandRunner runner, String options) {
    return runner.run((Object[]) ("dedupe --capacity 100 " + options).strip().split(" +"));
  }

  /** The options, what has to be printed with no warning, and repeats to put below that. */
  static Stream<Arguments> readable() {
    return Stream.of(
        arguments("", "a\nb\nc\nd\ne\n", MARK + "a\n" + MARK + MARK + "e\r\n" + MARK),
        arguments("--field 1 -k int", "1 x\n", MARK + "1 y\n"),
        arguments("--json-field a", "{\"a\":1}\n", MARK + "{\"a\":1}\n"),
        arguments("-c 1 --no-header", "\"a,b\",1\n", MARK + "\"a,b\",2\n"),
        arguments("-c k", "k\n\"a\nb\"\n\"a\n" + MARK + "b\"\nc" + MARK + "\nc\n", "c\n"),
        arguments("-z", "a\0" + MARK + "a\0", "a\0"),
        arguments("-c model --no-quotes", SCREENS, "B2\t16\n"),
        arguments("-c 2 --no-header --escape \\", DUMP, "9,\"Kim, Jo\",Oslo\n"),
        arguments("-c town --escape \\", SPARK, "3,\"\\\\\",Lima\n"),
        arguments("-c a,b --escape ^", "n,a^,b\n1,x^^\n2,x^n\n3,\"x\n\"\n", "4,x^\n\n"),
        arguments(
            "-c 1 --no-header --escape \\",
            "a\\\nb\t1\na\\\\nb\t2\na\r\\\nb\t3\n\\\"a\t4\na\t5\n",
            "a\\nb\t6\na\\r\\nb\t7\n\"\"\"a\"\t8\n"),
        arguments(
            "-c k --escape \\ --null \\N --empty-keys keep", "k\n\\N\n\\\\N\n\\N\n", "\\\\N\n"),
        arguments(
            "-c k --null NA --null NULL --empty-keys keep",
            "n,k\n1,NA\n2, NULL\n3,\"NA\"\n4,NULL\n5,na\n",
            "6,na\n"),
        arguments("-c a -c b --null NA", "a,b\nx,NA\nx,\nNA,x\n", "x,NA\n"),
        arguments("--field 2 -k int --null - --empty-keys keep", "a -\nb -\nc 1\n", "d 01\n"),
        arguments("--null - --empty-keys keep", "a\nb\nc\nd\n-\n-\n", "a\n"),
        arguments(
            "--json-field a --null NaN --empty-keys keep",
            "{\"a\":NaN}\n{\"a\":NaN}\n{\"a\":1}\n",
            "{\"a\":1}\n"),
        arguments(
            "-i --json-field p",
            "{\"p\":\"É\\udc80\"}\n{\"p\":\"é\\udc81\"}\n",
            "{\"p\":\"é\\udc80\"}\n"),
        arguments(
            "--json-field a",
            "{\"\\ud800\":0,\"a\":\"\\\\ud800\"}\n{\"\\ud800\":0,\"a\":\"\\ud800\\ud83e\\uddca\"}\n",
            "{\"a\":\"\\\\ud800\"}\n{\"a\":\"\\ud800🧊\"}\n"),
        arguments(
            "--json-field a --json-field b",
            """
            {"a":1,"\\udc80":0,"b":"é"}
            {"a":1,"b":{"\\ud800":0}}
            {"a":1,"b":{"\\ud801":0}}
            """,
            "{\"a\":1,\"b\":\"é\"}\n"));
  }

  @ParameterizedTest
  @MethodSource("readable")
  void onlyTrueRepeatsAreDropped(String options, String firsts, String repeats) {
    assertThat(dedupe(options, firsts + repeats).ok()).isEqualTo(firsts);
  }

  /** The options, the input, and what the warning says. */
  static Stream<Arguments> doubts() {
    String users = "mail,tier\nal@a.test,gold\n";
    String moved = ":3: this row looks like a header, with 'mail' in column 2";
    return Stream.of(
        arguments("-c mail", users + "tier,mail\ngold,bo@a.test\n", moved),
        arguments("-c mail", users + MARK + "\"TIER\", Mail \n", moved),
        arguments("-c mail", users + "level,mail\n", moved),
        arguments("-c mail --empty-keys drop", "n,x,mail\n1,2,al\nn,mail\n3,bo\n", moved),
        arguments("-c 1 --header", users + "tier,mail\n", moved),
        arguments("--rows", "mail,n\nal,1\nn,mail\n", moved),
        arguments("-c mail", users + "MAIL,TIER\n", ":3: this row repeats a name"),
        arguments("-c mail", users + MARK + users, ":3: this row repeats a name"),
        arguments("-c город", "город,n\nx,1\nN,ГОРОД\n", ":3: this row looks like a header"),
        arguments("-c model", SCREENS, ":2: quotes join several lines"),
        arguments("-c a", "a,b,c\r\n1,\"x,2\r\n\r\n3,y\",4\r\n", "pass --no-quotes"),
        arguments("-c 2 --no-header", DUMP, ":1: a field ends in a backslash"),
        arguments("-c 3 --no-header", DUMP, "pass --escape '\\'"),
        arguments("-c name", "n,name,town\n7,Kim\\,Jo,\n", "pass --escape '\\'"),
        arguments(
            "-c n", "n\tmemo\n1\tbye\\\nAl\n2\thi\\\nAl\n", ":2: a field ends in a backslash"),
        arguments("-c k", "n\tk\n1\t\\N\n2\tx\n3\t\\N\n4\t\\N\n", ":4: the key '\\N' comes again"),
        arguments("-c k", "k\nx\nNA\nNA\n", "pass --null 'NA'"),
        arguments("-c k -i --null NA", "k\nNULL\nNULL\n", "pass --null 'NULL'"),
        arguments("-c a -c b", "a,b,n\nNULL,,1\nNULL,,2\n", "pass --null 'NULL'"),
        arguments("--field 2", "a N/A\nb N/A\n", "pass --null 'N/A'"),
        arguments("--json-field a", "{\"a\":NaN}\n{\"a\":NaN}\n", "pass --null 'NaN'"),
        arguments(
            "--json-field id --empty-keys drop",
            "{}\n{\"Id\":1}\n{\"Id\":2}\n",
            ":3: the line has no field 'id' ('Id' exists), and no other line has a key"),
        arguments(
            "--json-field id --empty-keys keep", "{\"u\":{\"id\":1}}\n{}\n", "'/u/id' exists"),
        arguments(
            "--json-field a --json-field x --empty-keys compare",
            "{\"a\":1}\n",
            "no field 'x', and no other line has a key"),
        arguments("--field 3 --empty-keys drop", "a,b,c\n", "no other line has a key"),
        arguments("-c k --empty-keys drop", "n,k\n1,\n2,\n", "no other row has a key"));
  }

  @ParameterizedTest
  @MethodSource("doubts")
  void whatMayLoseRowsDrawsOneWarning(String options, String input, String warning) {
    assertThat(dedupe(options, input).warned()).contains(warning);
  }

  /** The options, and input that is like the doubtful kinds but fine. */
  static Stream<Arguments> ordinary() {
    return Stream.of(
        arguments("-c mail", "via,mail\nmail,al@a.test\nmail,bo@a.test\n"),
        arguments("-c name", "name,sort\nAl,name\nBo,name\n"),
        arguments("-c 1 --header", "5,6\n6,5\n5,6\n"),
        arguments("-c who", "who,address\nAl,\"1 Elm St\nSalem, OR\"\nBo,\"Dear Bo,\nhi\"\n"),
        arguments("-c n", "n\tmemo\n1\t\"a\nb\"\n"),
        arguments("-c memo", "memo\n\"a\nb\"\n"),
        arguments("-c 2 --no-header", "C:\\,1\nC:\\tmp\\,2\n\\\\nas\\x\\,3\n\"D:\\a b\\\",4\n"),
        arguments("-c n", "dir,n,to\nbin\\,1,lib\\\nC:\\x\\,2,D:\\\nC:\\y\\,3\n"),
        arguments("-c 1 --no-header", DUMP),
        arguments("-c k", "k\nNamibia\nNA\nNULL\n"),
        arguments("-c land", "land,n\nNO,1\nNA,2\nNA,3\n"),
        arguments("-c k --keys text", "k\nNULL\nNULL\n"),
        arguments("-c k --empty-keys compare", "k\nNULL\nNULL\n"),
        arguments("-c a -c b", "a,b\nx,NULL\nx,NULL\n"),
        arguments("--rows --no-header", "NA,NA\nNA,NA\n"),
        arguments("", "NULL\nNULL\n"),
        arguments("--json-field a --empty-keys drop", "{\"A\":1}\n{\"a\":1}\n{}\n"));
  }

  @ParameterizedTest
  @MethodSource("ordinary")
  void ordinaryFilesDrawNoWarning(String options, String input) {
    assertThat(dedupe(options, input).err()).isEmpty();
  }

  static Stream<Arguments> faults() {
    return Stream.of(
        arguments("-c town", SPARK, ":2: text follows a closing quote; if a backslash"),
        arguments("-c 3 --no-header", "1,\"2\\\" bore\",x\n", "pass --escape '\\'"),
        arguments("-c n", "n,size\n1,\"2\\\"\"\n", "pass --escape '\\'"),
        arguments("-c n", "n,name,town\n" + DUMP, "pass --escape '\\'"),
        arguments(
            "-c n --escape \\", "n\n1\\\n", ":2: a quote in this row is never closed, or its"),
        arguments(
            "-c k --null NA", "k\nNA\n", ":2: the key 'NA' stands for no value; pass --empty"),
        arguments("-c k --null NA --keys text", "k\nNA\n", "pass --empty-keys"),
        arguments("-c k -k int", "k\n1\n\\N\n", "pass --null '\\N'"),
        arguments("--json-field id", "{\"ID\":1}\n", "no field 'id' ('ID' exists)"),
        arguments("--json-field a", "{\"\\udc80\":0,\"a\":}\n", "not valid JSON: Unexpected char"));
  }

  @ParameterizedTest
  @MethodSource("faults")
  void aRefusalGivesAdviceThatWorks(String options, String input, String advice) {
    assertThat(dedupe(options, input).failed(ExitCode.BAD_INPUT)).contains(advice);
  }

  @ParameterizedTest
  @CsvSource({
    "--escape \\, need --column",
    "-c a --escape ab, one ASCII",
    "-c a --escape \", one ASCII",
    "-c a --escape ; , not a delimiter",
    "-c a --escape ^ -d ^, not a delimiter",
    "-k u64le --null x, is binary"
  })
  void optionsThatCannotWorkAreRefused(String options, String advice) {
    assertThat(dedupe(options, "").failed(ExitCode.USAGE)).contains(advice);
  }

  @Test
  void marksAreDroppedFromJoinedFilesUnlessTheEncodingChanges() {
    String joined = MARK + "a\n" + MARK + "b\n" + MARK + "a\n";

    assertThat(dedupe("", joined.getBytes(UTF_16LE)).ok()).isEqualTo("a\nb\n");
    assertThat(dedupe("-c k", MARK + MARK + "k\na\n").ok()).isEqualTo("k\na\n");
    assertThat(dedupe("", "a\nb\nc\nd\n\u00ff\u00fea\0\n\0".getBytes(ISO_8859_1)).warned())
        .contains(":5: ", "byte-order mark");
  }

  @Test
  void aMarkerThatComesOnceInEachFileIsARepeatToo() throws IOException {
    Path file = Files.writeString(folder.resolve("day.csv"), "n,k\n1,NULL\n");

    assertThat(floe("dedupe", "-c", "k", file, file).warned()).contains("--null 'NULL'");
  }

  @Test
  void aTableMayHaveAMillionColumns() {
    String header = IntStream.range(0, 40_000).mapToObj(n -> "g" + n).collect(joining("\t"));
    String zeros = "0\t".repeat(39_999);
    String firsts = header + "\n" + zeros + "1\n" + zeros + "2\n";
    String widest = ",".repeat(999_999) + "k\n";

    assertThat(dedupe("-c g39999", firsts + zeros + "1\n").ok().equals(firsts)).isTrue();
    assertThat(dedupe("-c k", widest).ok().equals(widest)).isTrue();
    assertThat(dedupe("-c k", "," + widest).failed(ExitCode.BAD_INPUT))
        .contains("limit of 1,000,000 columns");
  }

  @Test
  void aMissingNameIsCalledSoAboveLongRows() {
    String table = "a,b\n" + ("1," + "x".repeat(200_000) + "\n").repeat(99);

    assertThat(dedupe("-c k -d ,", table).failed(ExitCode.BAD_INPUT))
        .contains("no column is named 'k'");
  }

  @Test
  void jsonMayBeDeepAndHaveLongNames() {
    String deepest = "{\"d\":" + "[".repeat(99_999) + "]".repeat(99_999) + ",\"k\":1}\n";
    String named = "{\"d\":0,\"" + "n".repeat(2_000_000) + "\":0,\"k\":2}\n";

    for (String field : new String[] {"k", "d"}) {
      String out = dedupe("--json-field " + field, (deepest + named).repeat(2)).ok();
      assertThat(out.equals(deepest + named)).isTrue();
    }
    assertThat(dedupe("--json-field k", "{\"e\":" + deepest).failed(ExitCode.BAD_INPUT))
        .contains("limit of 100,000 levels");
  }
}
