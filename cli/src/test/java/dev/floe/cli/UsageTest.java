package dev.floe.cli;

import static dev.floe.cli.CommandRunner.floe;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.cli.console.ExitCode;
import java.util.List;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class UsageTest {
  @Test
  void everyCommandHasHelpAndIsCompleted() {
    List<String> commands =
        floe("--help")
            .ok()
            .lines()
            .filter(line -> line.matches("  [a-z]+  .*"))
            .map(line -> line.strip().split(" ", 2)[0])
            .toList();

    assertThat(commands).contains("serve", "dedupe", "copy", "doctor");
    for (String command : commands) {
      assertThat(floe("help", command).ok()).contains("Usage: floe " + command);
      assertThat(floe(command, "--help").ok()).contains("Usage: floe " + command);
    }
    assertThat(floe("completion").ok()).contains(commands).contains("--column", "u64le");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "--help",
        "dedupe --help",
        "count --help",
        "number --help",
        "put -h",
        "find --help",
        "remove --help"
      })
  void theHelpFitsAScreenAndStartsWithExamples(String commandLine) {
    List<String> lines = floe((Object[]) commandLine.split(" ")).ok().lines().toList();

    assertThat(lines).hasSizeLessThanOrEqualTo(30).allMatch(line -> line.length() < 80);
    assertThat(lines.get(0)).startsWith("  floe ");
    assertThat(lines).filteredOn(line -> line.matches("[A-Z].*:")).hasSizeGreaterThanOrEqualTo(3);
  }

  @ParameterizedTest
  @ValueSource(strings = {"dedupe", "count", "number", "put", "find", "remove"})
  void theShortHelpNamesEveryOption(String command) {
    List<String> options =
        Pattern.compile("(?m)^  (?:-., |    )(--(?!help|version)[^= ]+)")
            .matcher(floe("help", command).ok())
            .results()
            .map(match -> match.group(1))
            .toList();

    assertThat(options).contains("--column", "--timeout");
    assertThat(floe(command, "--help").ok()).contains(options).contains("can collide");
  }

  @Test
  void theHelpLeavesOutTheOptionsThatACommandRefuses() {
    assertThat(floe("count", "--help").ok()).contains("--server").doesNotContain("--set", "--data");
    assertThat(floe("help", "number").ok()).contains("--data-dir").doesNotContain("--expire");
  }

  @Test
  void anOptionThatReplacesItselfDrawsAWarning() {
    CommandRunner.Result result = floe("size", "1M", "--key-bits", 64, "--key-bits", 96);

    assertThat(result.out()).isEqualTo(floe("size", "1M", "--key-bits", 96).ok());
    assertThat(result.warned()).contains("--key-bits is given 2 times");
    assertThat(floe("dedupe", "--rows", "--header", "--no-header", "--capacity", 9).warned())
        .contains("--header is given 2 times");
    floe("dedupe", "--quiet", "--quiet", "--capacity", 9).ok();
  }

  @Test
  void theHelpAndSizeAgreeOnTheChanceOfACollision() {
    assertThat(floe("help", "dedupe").ok().replaceAll("\\s+", " "))
        .contains(
            "can collide",
            "1 in 370,000 among 10 million",
            "1 in 37 among a billion",
            "1 in 160 billion");
    assertThat(floe("size", "1G", "--key-bits", 96).ok()).contains("1 in 158,456,");
    assertThat(floe("size", "10M").ok()).contains("1 in 368,935");
    assertThat(floe("size", "1G").ok()).contains("1 in 37\n");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          dedup                                 | did you mean 'dedupe'?
          dedupe --colum id                     | did you mean '--column'?
          dedupe --keys float                   | 'float'
          dedupe --column 0                     | a number from 1
          dedupe --column id --no-header        | has to be a number
          dedupe --column id --delimiter ab     | one ASCII character
          dedupe --delimiter ;                  | need --column
          dedupe --keys u64le --column 1        | is binary
          dedupe --keys u64le -z                | is binary
          dedupe --rows --field 1               | only one of
          dedupe --field 0                      | a number from 1
          dedupe --field 1 --delimiter ,        | need --column
          dedupe --json-field /a~b              | ~1 is /
          dedupe -c a -c b --keys int           | several parts is text
          dedupe --rows -z                      | -z is not for
          dedupe -i --keys hex                  | is for text
          dedupe -k int --empty-keys compare    | keep or drop
          dedupe --encoding klingon             | 'klingon' is unknown
          dedupe --key-bits 0                   | must be from 1 to 128 for text
          dedupe --keys hex --key-bits 257      | must be from 1 to 256
          dedupe --capacity lots                | 'lots'
          dedupe --timeout 0                    | --timeout
          dedupe --server a:b:c                 | is not an address
          dedupe --server a:1 --data-dir d      | not both
          dedupe --server a:1 --engine cpu      | embedded engine
          list --data-dir no/such/folder        | no such data folder
          list --server a:1 --token-file none   | none: not a readable file
          list --server a:1 --client-key .      | not a readable file
          bench --connections 2                 | needs a server
          bench --connections 2 --data-dir d    | needs a server
          bench --connections 9 --server a:1    | from 1 to 8
          put --replace                         | --replace needs --value
          put --value 2                         | needs --column, --field
          put --rows --value 2                  | needs --column, --field
          put --field 1 --value size            | a number from 1
          put -c 1 --no-header --value size     | --value has to be a number
          put --value-bits 8                    | needs --values
          find --with-values -v                 | has no value
          count --set s                         | count keeps nothing
          count --data-dir d                    | count keeps nothing
          count --top 0                         | at least 1
          count --top 3 --histogram             | leave out --top
          count --min 3 --max 2                 | no count can be
          count --max 0                         | no count can be
          count --min 256 --value-bits 8        | raise --value-bits
          count --max 255 --value-bits 8        | raise --value-bits
          count --value-bits 12                 | 8, 16, 32 or 64
          count --as n                          | tables with a header
          count -c a --as x,y                   | no quote, backslash or delimiter
          number --json-field a --as record     | another name
          number --expire-after 1h              | cannot forget
          size 1M --values id --value-bits 12   | 8, 16, 32 or 64
          size 1M --values id --value-bits 16   | only 65,536 ids
          drop                                  | NAME
          size 0                                | must be from 1
          size 1M --key-bits 8                  | only 256 keys
          size 1M --key-bits 65 --scheme cuckoo | at most 64
          size 1M --bucket-slots 7              | 8, 16, 32
          """)
  void aSlipGetsOneLine(String commandLine, String advice) {
    CommandRunner.Result result = floe((Object[]) commandLine.split(" "));

    assertThat(result.failed(ExitCode.USAGE)).contains(advice);
    assertThat(result.out()).isEmpty();
  }
}
