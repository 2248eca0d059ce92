package dev.floe.cli.input;

import static dev.floe.cli.input.CollectedInput.columns;
import static dev.floe.cli.input.CollectedInput.format;
import static dev.floe.cli.input.CollectedInput.lines;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.params.provider.Arguments.arguments;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Records that cannot be read are offered to the sink, if it is certain where they end. */
class RejectsTest {
  /** The format, the header, and patterns of good and of bad records, with # for a number. */
  static Stream<Arguments> formats() {
    return Stream.of(
        arguments(
            lines(KeyNotation.INT),
            "",
            List.of("#", " # "),
            List.of("x#", "-1#", "NULL", "#99999999999999999999999")),
        arguments(
            format(null, null, new KeyPlace.Fields(List.of(1, 3))),
            "",
            List.of("a b #", "# b c d"),
            List.of("#", "# b")),
        arguments(
            format(null, null, new KeyPlace.Json(List.of("a", "b"))),
            "",
            List.of("{\"a\":#,\"b\":\"x\"}", "{\"b\":[#],\"a\":null}"),
            List.of(
                "{\"a\":#}",
                "{\"a\":#,\"b\":1,\"b\":2}",
                "{\"a\":#,\"b\":[1,",
                "{\"a\":\"\",\"b\":null}",
                "{\"a\":#,\"b\":1}{}",
                "[#]",
                "oops")),
        arguments(
            format(null, null, columns("a", "b")),
            "a,b,c\n",
            List.of("#,x,y", "\"p\nq\",#", "#,,\"\r\n\n\""),
            List.of("#", "#,x,y,z", "#,1.2E+18,\"\n\"", ",,#", "\"p\nq\",r,s,#")));
  }

  @ParameterizedTest
  @MethodSource("formats")
  void goodRecordsAndRejectedOnesAreExactlyTheInput(
      InputFormat format, String header, List<String> good, List<String> bad) {
    for (int seed = 0; seed < 12; seed++) {
      Random random = new Random(seed);
      StringBuilder input = new StringBuilder(header);
      StringBuilder clean = new StringBuilder(header);
      List<String> rejects = new ArrayList<>();
      List<String> goodPlaces = new ArrayList<>();
      List<String> badPlaces = new ArrayList<>();
      long line = 1 + header.lines().count();
      // The first input is longer than the buffer.
      while (input.length() < (seed == 0 ? 1_200_000 : 500)) {
        boolean isGood = random.nextInt(3) > 0;
        List<String> patterns = isGood ? good : bad;
        String record =
            patterns.get(random.nextInt(patterns.size())).replace("#", "" + random.nextInt(1 << 30))
                + (random.nextBoolean() ? "\n" : "\r\n");
        input.append(record);
        (isGood ? goodPlaces : badPlaces).add("in:" + line);
        line += record.lines().count();
        if (isGood) {
          clean.append(record);
        } else {
          rejects.add(record);
        }
      }

      CollectedInput reading = read(input, format, /* setsAside= */ true);

      assertThat(reading.error).isNull();
      assertThat(reading.text().contentEquals(clean)).as("seed %d", seed).isTrue();
      assertThat(reading.rejects).isEqualTo(rejects);
      assertThat(reading.places).isEqualTo(goodPlaces);
      assertThat(reading.problems.stream().map(p -> p.substring(0, p.indexOf(": "))).toList())
          .isEqualTo(badPlaces);
      assertThat(reading.keys).isEqualTo(read(clean, format, /* setsAside= */ false).keys);
      assertThat(reading.problems.get(0))
          .isEqualTo(read(input, format, /* setsAside= */ false).error);
    }
  }

  private static CollectedInput read(CharSequence input, InputFormat format, boolean setsAside) {
    byte[] bytes = input.toString().getBytes(UTF_8);
    return CollectedInput.read(new ByteArrayInputStream(bytes), format, Long.SIZE, setsAside);
  }

  @Test
  void aLastRecordGetsItsLineEndAndABinaryKeyIsItsEightBytes() {
    byte[] words = "a\0\0\0\0\0\0\0too wideb\0\0\0\0\0\0\0".getBytes(UTF_8);

    CollectedInput text =
        CollectedInput.settingAside("1\nx".getBytes(UTF_8), lines(KeyNotation.INT), 8);
    CollectedInput binary = CollectedInput.settingAside(words, lines(KeyNotation.U64LE), 8);

    assertThat(text.rejects).containsExactly("x\n");
    assertThat(binary.rejects).containsExactly("too wide");
    assertThat(binary.places).containsExactly("in:1", "in:3");
  }

  static Stream<Arguments> uncertain() throws IOException {
    InputFormat table = format(null, null, columns("a"));
    InputFormat numbers = lines(KeyNotation.INT);
    byte[] gzip = CollectedInput.gzip("1\n2".getBytes(UTF_8));
    return Stream.of(
        arguments(table, "a\n\"1\n2\n".getBytes(UTF_8), "never closed"),
        arguments(table, "a\n\"1\"x\n2\n".getBytes(UTF_8), "follows a closing quote"),
        arguments(numbers, "x".repeat(17 << 20).getBytes(UTF_8), "16 MiB"),
        arguments(numbers, Arrays.copyOf(gzip, gzip.length - 1), "cut short"),
        arguments(numbers, HexFormat.of().parseHex("fffe00d862000a00"), "not valid UTF-16LE"),
        arguments(lines(KeyNotation.U64LE), new byte[3], "3 of its 8 bytes"));
  }

  @ParameterizedTest(name = "{2}")
  @MethodSource("uncertain")
  void aFaultThatHidesTheNextRecordEndsTheRun(InputFormat format, byte[] input, String error) {
    CollectedInput reading =
        CollectedInput.read(
            new ByteArrayInputStream(input), format, Long.SIZE, /* setsAside= */ true);

    assertThat(reading.error).contains(error);
    assertThat(reading.rejects).isEmpty();
  }
}
