package dev.floe.cli.input;

import static dev.floe.cli.input.CollectedInput.fingerprints;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.params.provider.Arguments.arguments;

import java.io.ByteArrayInputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class CsvInputTest {
  private static InputFormat column(String column, KeyNotation keys) {
    return CollectedInput.format(keys, null, CollectedInput.columns(column));
  }

  private static InputFormat table(
      String column, Character delimiter, Boolean header, boolean quotes, int skipLines) {
    KeyPlace place = new KeyPlace.Columns(List.of(column), delimiter, header, quotes, null);
    return new InputFormat(null, false, skipLines, null, place, null, false, null, List.of());
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "name,id\nAnn,7\nBob,8\n",
        "name,id\r\nAnn,7\r\nBob,8\r\n",
        "name,id\rAnn,7\rBob,8\r",
        "name;id\nSmith, Ann;7\nBob;8\n",
        "name, first\tid\nAnn\t7\nBob\t8\n",
        "name|id\nAnn|7\nBob|8\n",
        "\"name\",\"id\"\n\"A \"\"n\"\" n\",\"7\"\n\"B,\r\nob\",\"8\"\n",
        "\"first\nname\",id\nAnn,7\nBob,8\n",
        "NAME , ID \nAnn , 7 \n \"B,ob\" , \"8\" \n",
        "name,id,\nAnn,7,\nBob,8,,\n",
        "name,id,note\n5\" disk,7\nBob,8,x\n",
      })
  void everySpellingOfATableGivesItsKeysAndIsPrintedAsItCame(String input) {
    for (String column : List.of("id", "2")) {
      CollectedInput numbers = CollectedInput.of(input, column(column, KeyNotation.INT));

      assertThat(numbers.error).isNull();
      assertThat(numbers.keys).containsExactly(7L, 8L);
      assertThat(numbers.text()).isEqualTo(input);
      if (input.endsWith("\n")) {
        assertThat(CollectedInput.beforeWaiting(input.getBytes(UTF_8), column(column, null)))
            .isEqualTo(input);
      }
      assertThat(CollectedInput.of(input, column(column, null)).keys)
          .isEqualTo(fingerprints("7", "8"));
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"\ufeff", "\n \n", "Report on 5\" disks\n\n", "Report;\n;\n", "sep=;\n"})
  void whatStandsAboveTheHeaderAndBlankRowsAreLeftOut(String above) {
    for (String column : List.of("id", "2")) {
      CollectedInput reading =
          CollectedInput.of(above + "a;id\nx;7\n\n  \n;\ny;8", column(column, KeyNotation.INT));

      assertThat(reading.keys).containsExactly(7L, 8L);
      assertThat(reading.text()).isEqualTo("a;id\nx;7\ny;8\n");
    }
  }

  @Test
  void aNameFindsItsHeaderUnderOtherRowsAndLinesAreCounted() {
    CollectedInput reading =
        CollectedInput.of(
            "Made,today\nBy,\"a\nb\"\nx,Id,y\n\"1\n2\",7,\n,8,\n", column("id", null));

    assertThat(reading.places).containsExactly("in:5", "in:7");
  }

  @Test
  void anExactNameBeatsOneInAnotherCaseAndAccentsMatchInEitherForm() {
    assertThat(CollectedInput.of("ID,id\n1,2\n", column("id", KeyNotation.INT)).keys)
        .containsExactly(2L);
    assertThat(CollectedInput.of("a,CAFE\u0301\n1,2\n", column("café", KeyNotation.INT)).keys)
        .containsExactly(2L);
  }

  @Test
  void neitherQuotesNorSpacesAroundItNorTheKindOfLineEndChangeAKey() {
    assertThat(
            CollectedInput.of(
                    "k,v\n a ,1\n\" a \",2\n,3\n\"x\r\ny\",4\n", column("k", KeyNotation.TEXT))
                .keys)
        .isEqualTo(fingerprints("a", "a", "", "x\ny"));
  }

  @Test
  void aLegacyEncodingIsKeptUnlessItIsNamed() {
    byte[] input = "né,k\né,é\nè,è\n".getBytes(ISO_8859_1);

    CollectedInput asBytes = CollectedInput.of(input, column("k", null));
    CollectedInput named =
        CollectedInput.of(
            input, CollectedInput.format(null, ISO_8859_1, CollectedInput.columns("né")));

    assertThat(asBytes.keys).hasSize(2).doesNotHaveDuplicates();
    assertThat(asBytes.printed.toByteArray()).isEqualTo(input);
    assertThat(CollectedInput.of(input, column("né", null)).error).contains("pass --encoding");
    assertThat(named.keys).isEqualTo(fingerprints("é", "è"));
  }

  static Stream<Arguments> faults() {
    return Stream.of(
        arguments(
            "id", "Title\nnr,name\n1,a\n", "in:2: no column is named 'id'; this row has 'nr'"),
        arguments("id", "id,x,id\n1,2,3\n", "in:1: columns 1 and 3 are both named 'id'"),
        arguments("id", "a,id\nx,1\ny\n", "in:3: the key is in column 2, but the row 'y' ends"),
        arguments("id", "a,id\nSmith, Ann,1\n", "in:2: this row has 3 fields, but the table's"),
        arguments("id", "id,a\n1,x\n2,\"y\n3,z\n", "in:3: a quote in this row is never closed"),
        arguments("id", "id,a\n1,\"x\" y\n", "in:2: text follows a closing quote"),
        arguments("id", "id,a\n1.23E+18,x\n", "in:2: '1.23E+18' looks like a number that a spread"),
        arguments("1", "Title\nid,a\n1,x\n", "in:2: this row has 2 fields, but the table's"),
        arguments("1", "17,x\n17,y\n", "in:1: '17' looks like a key, not a header"),
        arguments("1", "a,b;c\n1,5;2\n", "in:1: fields could be separated by ',' or by ';'"),
        arguments("3", "a,b\n1,2\n", "in:1: the row 'a,b' has no column 3"),
        arguments("1", "Who,,Where\nid,name,city\n", "in:1: this row has columns with no name"),
        arguments("id", "id,a\n,x\n", "in:2: the key is empty"));
  }

  @ParameterizedTest
  @MethodSource("faults")
  void whatIsWrongOrAmbiguousIsRefused(String column, String input, String error) {
    assertThat(CollectedInput.of(input, column(column, null)).error).startsWith(error);
  }

  @Test
  void optionsSettleWhatIsAmbiguous() {
    assertThat(CollectedInput.of("7,x\n8,y\n", table("1", null, false, true, 0)).keys)
        .isEqualTo(fingerprints("7", "8"));
    assertThat(CollectedInput.of("7,x\n8,y\n", table("1", null, true, true, 0)).keys)
        .isEqualTo(fingerprints("8"));
    assertThat(CollectedInput.of("T\na,b;c\n1,5;2\n", table("1", ';', null, true, 1)).keys)
        .isEqualTo(fingerprints("1,5"));
    assertThat(CollectedInput.of("k\tv\n\"a\" b\t\"\n", table("k", null, null, false, 0)).keys)
        .isEqualTo(fingerprints("\"a\" b"));
    assertThat(CollectedInput.of("k\n1.23E+18\n", column("k", KeyNotation.TEXT)).keys)
        .isEqualTo(fingerprints("1.23E+18"));
  }

  @Test
  void anEmptyFileOrABareHeaderHasNoKeys() {
    assertThat(CollectedInput.of("", column("id", null)).error).isNull();
    assertThat(CollectedInput.of("id,a", column("id", null)).text()).isEqualTo("id,a\n");
  }

  @Test
  void rowsKeepTheirBytesAcrossWindows() {
    Random random = new Random(2);
    StringBuilder input = new StringBuilder("note,id\r\n");
    List<Long> keys = new ArrayList<>();
    while (input.length() < 5 << 20) {
      keys.add(random.nextLong() >>> 1);
      int repeats =
          keys.size() == 5000 ? 400_000 : random.nextInt(keys.size() % 500 == 0 ? 9000 : 5);
      String note = (random.nextBoolean() ? "a,\"\"\r\n" : "long ").repeat(repeats);
      input.append('"').append(note).append("\",").append(keys.get(keys.size() - 1)).append("\r\n");
    }
    byte[] bytes = input.toString().getBytes(UTF_8);

    CollectedInput reading =
        CollectedInput.of(new ByteArrayInputStream(bytes), column("id", KeyNotation.INT), 64);

    assertThat(reading.error).isNull();
    assertThat(reading.keys).isEqualTo(keys);
    assertThat(reading.text().contentEquals(input)).isTrue();
  }

  @Test
  void anOpenQuoteIsRefusedAtTheLimit() {
    byte[] bytes =
        ("id,a\n1,x\n2,\"" + "y,z\n".repeat(SlidingBuffer.MAX_RECORD_BYTES / 4)).getBytes(UTF_8);

    CollectedInput reading =
        CollectedInput.of(new ByteArrayInputStream(bytes), column("id", KeyNotation.INT), 64);

    assertThat(reading.keys).containsExactly(1L);
    assertThat(reading.error).startsWith("in:3: ").contains("16 MiB", "quote");
  }
}
