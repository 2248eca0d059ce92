package dev.floe.cli.command.keys;

import static dev.floe.cli.CommandRunner.floe;
import static dev.floe.cli.CommandRunner.piping;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.params.provider.Arguments.arguments;

import dev.floe.cli.CommandRunner;
import dev.floe.cli.LoopbackServers;
import dev.floe.cli.console.ExitCode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Each kind of record and key, from the command line to the output. */
@Timeout(120)
class RecordsTest {
  private static final String NOTES = "n,memo\n1,\"hi\nlove\nAl\"\n2,\"bye\nlove\nAl\"\n";
  private static final String VCF = "##v=4\n##d=\"a,b\n#CHROM\tPOS\n7\t100\n7\t200\n";

  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path folder;

  private static CommandRunner.Result run(String commandLine, String input) {
    return piping(input).run((Object[]) commandLine.strip().split(" +"));
  }

  private static CommandRunner.Result dedupe(String options, String input) {
    return run("dedupe --capacity 100 " + options, input);
  }

  /** The options, what has to be printed, and repeats to put below that. */
  static Stream<Arguments> keys() {
    return Stream.of(
        arguments("-c a -c b", "a,b,n\nxy,z,1\nx,yz,2\nq,z,3\nxy,,4\n,xy,5\n", "\"xy\", z,6\n"),
        arguments("-c b -c 1", "a,b\n1,2\n2,1\n", "1,2\n"),
        arguments("--rows", NOTES, "\"1\",\"hi\r\nlove\nAl\",\n"),
        arguments("--rows --no-header", "a,\"b,c\"\n\"a,b\",c\na,1.2E+18\n", "a,\"b,c\"\n"),
        arguments("-c 2019", "town,2019,2020\nOslo,1,2\nRome,2,2\n", "Bern,1,3\n"),
        arguments("-c 2 --no-header", "1,al@a.test\n2,bo@a.test\n", "3,al@a.test\n"),
        arguments("--field 2", "a   1 x\n bb\t2\nc 3 x\n", "d \t 1 \r\n"),
        arguments("--field 1 --field 3", "ab - c\na - bc\n", "ab + c\n"),
        arguments("--field 1 -k int", "7 GET\n8 GET\n", "007 PUT\n"),
        arguments(
            "--json-field t",
            "{\"t\":\"é🧊\"}\n{\"u\":{\"t\":1},\"t\":\"e\"}\n",
            "{\"x\":NaN, \"t\" : \"\\u00e9\\ud83e\\uddca\"}\n"),
        arguments(
            "--json-field t",
            "{\"t\":\"\\ud800\"}\n{\"t\":\"\\ud801\"}\n{\"t\":\"?\"}\n",
            "{\"t\":\"\\uD800\"}\n"),
        arguments(
            "--json-field n",
            "{\"n\":90071992547409920}\n{\"n\":90071992547409921}\n",
            "{\"n\":\"90071992547409921\"}\n"),
        arguments(
            "--json-field n -k int",
            "{\"n\":18446744073709551615}\n{\"n\":1}\n",
            "{\"n\":\"01\"}\n"),
        arguments(
            "--json-field /a~1b/1", "{\"a/b\":[0,1]}\n{\"a/b\":[0,2]}\n", "{\"a/b\":[[5],1]}\n"),
        arguments(
            "--json-field a.b",
            "{\"a.b\":[1.10,{\"c\":2}]}\n{\"a.b\":[1.1,{\"c\":2}]}\n",
            "{\"a.b\":[ 1.10, {\"\\u0063\": 2} ]}\n"),
        arguments(
            "--json-field a --json-field b",
            "{\"a\":1,\"b\":null}\n{\"a\":1,\"b\":\"\"}\n",
            "{\"b\":null,\"a\":1}\n"),
        arguments("-z", "./x\0./x\r\0./x\ny\0", "./x\0"),
        arguments("-z", "x\0y\0", "x\0"),
        arguments(
            "-i", "Straße\nΟΔΟΣ\nılık\nilik\n𐐀\n", "STRASSE\nSTRAẞE\nοδος\nοδοσ\nILIK\n𐐨\n"),
        arguments("-i -c a -c b", "a,b\nÉ,x\nx,é\n", "é,X\n"),
        arguments("-k signed", "4\n-4\n0\n-9223372036854775808\n", "+4\n-04\n-0\n"),
        arguments("-c ip --empty-keys keep", "ip,n\na,1\n,2\n,2\n,\n", "a,3\n"),
        arguments("-c ip --empty-keys compare", "n,ip\n1,\n2,a\n", "3,\n4\n"),
        arguments("--empty-keys keep", "a\n\nb\n\n", "a\n"),
        arguments(
            "--json-field a --empty-keys keep", "{}\n{}\n{\"a\":null}\n{\"a\":1}\n", "{\"a\":1}\n"),
        arguments("--field 2 -k hex --empty-keys keep", "x\nx\ny ff\n", "z FF\n"),
        arguments("-c POS --comment ##", "##x\n".repeat(150) + VCF, "8\t100\n"),
        arguments("-c 2 --no-header --comment #", VCF + "#\"\n#\"\n8\t300\n", "8\t100\n"),
        arguments("--comment //", "// a\nb\n// a\n/\n", "b\n/\n"));
  }

  @ParameterizedTest
  @MethodSource("keys")
  void onlyRecordsWithAnEarlierKeyAreDropped(String options, String firsts, String repeats) {
    assertThat(dedupe(options, firsts + repeats).ok()).isEqualTo(firsts);
    assertThat(dedupe(options + " --repeated", firsts + repeats).ok()).endsWith(repeats);
  }

  @Test
  void repeatedPrintsWhatWouldBeDroppedBelowTheHeader() {
    assertThat(dedupe("--repeated", "a\nb\na\na\n").ok()).isEqualTo("a\na\n");
    assertThat(dedupe("--repeated -c k --empty-keys keep", "k,n\na,1\n,2\n,3\na,4\n").ok())
        .isEqualTo("k,n\na,4\n");
  }

  @Test
  void recordsCanBeLeftOut() {
    assertThat(dedupe("-c k --empty-keys drop", "n,k\n1,\n2\n3,a\n").ok()).isEqualTo("n,k\n3,a\n");
    assertThat(dedupe("--skip-lines 1 --field 1", "PID CMD\n\n1 init").ok()).isEqualTo("1 init\n");
  }

  static Stream<Arguments> faults() {
    return Stream.of(
        arguments(
            "-c fax",
            "n,tel,via\n1,555,tel\n2,556,fax\n3,557,tel\n",
            ":1: no column is named 'fax'; this row has 'n', 'tel', 'via'; if the header is at (standard input):3, pass --skip-lines 2"),
        arguments("-c fax", "Staff\n\n,via\n0,fax\n1,tel\n", ":3: no column is named 'fax'"),
        arguments("-c fax", "who,via\nAl,tel\nBo,fax\n", ":1: no column is named 'fax'"),
        arguments("-c a -c x", "a,b\n1,2\n", "no column is named 'x'"),
        arguments("-c a,b", "a,b,c\n1,2,3\n", "repeat --column"),
        arguments("-c 2", "1,al@a.test\n2,al@a.test\n", "pass --no-header or --header"),
        arguments("-c 1", "http://a.test/\t200\n", "pass --no-header or --header"),
        arguments("--rows", "1,a\n1,a\n", "pass --no-header or --header"),
        arguments("-c 2", "a b\nc d\n", "pass --field"),
        arguments("-c 2021", "town,2019\nOslo,1\n", "a number is a position"),
        arguments("-c body", "{\"n\":1,\"body\":\"x\"}\n", "pass --json-field"),
        arguments("-c POS", "##x\n".repeat(150) + VCF, "--comment '##'"),
        arguments("-c POS --comment #", VCF, "the header starts like a comment"),
        arguments("-c a -c b", "a,b,n\n,,1\n", ":2: the key is empty; pass --empty-keys"),
        arguments("", "x\0y\0x\0", "-z"),
        arguments("--field 3", "a b c\na b \n", ":2: the line has no field 3; pass --empty-keys"),
        arguments("--json-field a --json-field x", "{\"a\":1}\n", "has no field 'x'"),
        arguments("--json-field a.b", "{\"a\":{\"b\":1}}\n", "a path is written '/a/b'"),
        arguments("--json-field a", "{\"a\":null}\n", "the key is empty"),
        arguments("--json-field a", "{\"a\":1,\"a\":2}\n", "more than once"),
        arguments("--json-field a", "{\"a\":1}{\"a\":2}\n", "several JSON values"),
        arguments("--json-field a", "{\"a\":1}\n{\"a\":2,\"b\":\"x\n", ":2: the line ends within"),
        arguments("--json-field a", "{\n \"a\": 1\n}\n", "jq -c"),
        arguments("--json-field /0", "[[1,\n", "jq -c"),
        arguments("--json-field a --empty-keys keep", "[{\"a\":1}]\n", "the line is an array"),
        arguments("--json-field a", "{'a':1}\n", "not valid JSON"),
        arguments("-k int", "-3\n", "pass --keys signed"),
        arguments("-k signed", "-1.5\n", "has a decimal point"),
        arguments("-k signed --key-bits 8", "-128\n127\n128\n", ":3: 128 needs 9 bits"),
        arguments("-k signed --key-bits 8", "-129\n", ":1: -129 needs 9 bits"));
  }

  @ParameterizedTest
  @MethodSource("faults")
  void whatIsWrongIsRefusedWithItsCause(String options, String input, String cause) {
    assertThat(dedupe(options, input).failed(ExitCode.BAD_INPUT)).contains(cause);
  }

  /** The options, the input, how many lines come out, and the warning. */
  static Stream<Arguments> doubts() {
    return Stream.of(
        arguments("", NOTES, 5, ":2: a quoted field goes on in the next line"),
        arguments("", "@a\nAC\n+\nII\n@b\nGT\n+\nII\n", 6, "FASTQ, whose records have several"),
        arguments("", ">a\nACGT\n>b\nACGT\n", 3, "FASTA"),
        arguments("", "{\n \"a\": 1\n}\n", 3, "jq -c"),
        arguments("", "./x\0./y\0./x\0", 1, "pass -z"),
        arguments("-z", "a\nb\na\n", 4, "leave out -z"),
        arguments("-c 1 --no-header", "::1 GET\n::1 PUT\n", 2, "pass --field"),
        arguments("-c 1", "al,red\nbo,tan\n", 2, "pass --header or --no-header"),
        arguments("-c 1", "al,none\nbo,1\nal,2\n", 3, ":3: this row repeats a name in the header"),
        arguments("-c 2 --header", "0,1,2\na,b,c\n", 2, "the column that is named so is number 3"),
        arguments("-c 1 --no-header", "# a,b\n1,2\n", 2, "--comment '#'"),
        arguments("-c POS", VCF, 3, "--comment '##'"),
        arguments("-c id", "By,Al\nOn,Monday\n\nid,n\n1,2\n", 2, "pass --skip-lines 3"),
        arguments("-c id", "Exported,2024-05-01\nid,n\n1,2\n", 2, "pass --skip-lines 1"));
  }

  @ParameterizedTest
  @MethodSource("doubts")
  void whatIsDoubtfulIsReadAsAskedWithAWarning(
      String options, String input, int lines, String warning) {
    CommandRunner.Result result = dedupe(options, input);

    assertThat(result.warned()).contains(warning);
    assertThat(result.out()).hasLineCount(lines);
  }

  @Test
  void quotesInOrdinaryLinesDrawNoWarning() {
    for (String lines :
        new String[] {
          "a,\"b\"\nc,\"d\"\"\"\n",
          "a,5\" disk\nb,3\",x\n",
          "{\"a\":\"x,\",\"b\":1}\n{\"a\":\",\"}\n"
        }) {
      assertThat(dedupe("", lines).ok()).isEqualTo(lines);
    }
  }

  @Test
  void aFileNamedLikeATableIsWatchedToItsEnd() throws IOException {
    Path file = Files.writeString(folder.resolve("t.csv"), "1,plain\n".repeat(200_000) + NOTES);

    assertThat(floe("dedupe", file).warned()).contains("t.csv:200002", "--rows");
  }

  @Test
  void commentsAboveALaterHeaderGoWithIt() throws IOException {
    Path file = Files.writeString(folder.resolve("v"), VCF);

    assertThat(floe("dedupe", "-c", "POS", "--comment", "##", file, file).ok()).isEqualTo(VCF);
  }

  @Test
  void allCommandsAndFormatsAgreeOnAKey() {
    String at = " --set pairs -s " + servers.start();

    run("put -i -c shop -c item" + at, "item,shop\nTea,A\nJam,B\n").ok();
    run("remove -i --field 1 --field 2" + at, "b JAM\n").ok();

    String json = "{\"s\":\"a\",\"i\":\"tea\"}\n";
    String others = "{\"s\":\"b\",\"i\":\"jam\"}\n{}\n";
    String find = "find -i --json-field s --json-field i --empty-keys keep" + at;
    assertThat(run(find, json + others).ok()).isEqualTo(json);
    assertThat(run(find + " -v", json + others).ok()).isEqualTo(others);
    assertThat(run(find + " -v", "{}\n").ok()).isEqualTo("{}\n");
    assertThat(run(find, "{}\n").exitCode()).isEqualTo(1);
  }

  @Test
  void putMatchesColumnsByNameButDoubtsPositions() throws IOException {
    String server = servers.start();
    Path first = Files.writeString(folder.resolve("1"), "n,ip\n1,a\n");
    Path second = Files.writeString(folder.resolve("2"), "ip,n\nb,2\n");

    floe("put", "-s", server, "--set", "s", "-c", "ip", first, second).ok();

    assertThat(run("find --set s -s " + server, "a\nb\n2\n").ok()).isEqualTo("a\nb\n");
    assertThat(floe("put", "-s", server, "--set", "s", "-c", 2, first, second).warned())
        .contains("2:1: the key is in other columns");
  }

  @ParameterizedTest
  @CsvSource({
    "12, -2048, 800",
    "64, -3, fffffffffffffffd",
    "64, -9223372036854775808, 8000000000000000",
    "72, -18446744073709551616, ff0000000000000000",
    "72, -1, ffffffffffffffffff",
    "72, 5, 000000000000000005"
  })
  void signedKeysAreTwosComplementAndExportedAsTheyCame(int bits, String number, String hex) {
    String at = " -s " + servers.start();

    run("put --set s -k signed --capacity 9 --key-bits " + bits + at, number).ok();

    assertThat(run("export s -k hex" + at, "").ok()).isEqualTo(hex + "\n");
    assertThat(run("export s -k signed" + at, "").ok()).isEqualTo(number + "\n");
  }

  @Test
  void theAdviceOfExportLoadsATextSetAgain() {
    String at = " -s " + servers.start();
    run("put --set old --key-bits 96" + at, "a\n").ok();

    CommandRunner.Result export =
        piping("").interactive("2").run((Object[]) ("export old" + at).split(" "));
    String[] advice = export.err().replace("NAME", "new").split("'", -1);
    run(advice[1].substring("floe ".length()) + at, "").ok();
    run(advice[3].substring("floe ".length()) + at, export.out()).ok();

    assertThat(run("find --set new" + at, "a\nb\n").ok()).isEqualTo("a\n");
    assertThat(floe("export", "--help").ok()).containsSubsequence("floe create", "floe put");
  }
}
