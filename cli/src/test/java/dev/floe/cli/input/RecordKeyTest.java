package dev.floe.cli.input;

import static dev.floe.cli.input.CollectedInput.columns;
import static dev.floe.cli.input.CollectedInput.fingerprints;
import static dev.floe.cli.input.CollectedInput.format;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayInputStream;
import java.util.List;
import java.util.Locale;
import org.junit.jupiter.api.Test;

/** Sets store these keys, so the texts here must never change. */
class RecordKeyTest {
  private static final InputFormat ANY_CASE =
      new InputFormat(null, false, 0, null, new KeyPlace.Whole(), null, true, null, List.of());

  private static List<Long> keys(String input, KeyPlace place) {
    return CollectedInput.of(input, format(null, null, place)).keys;
  }

  @Test
  void onePartIsItsTextAndSeveralFollowTheirLengths() {
    assertThat(keys("a,b\nxy,z\n", columns("a", "1"))).isEqualTo(fingerprints("xy"));
    assertThat(keys("a,b\nxy,z\n", columns("b", "a")))
        .isEqualTo(fingerprints("\1\0\0\0z\2\0\0\0xy"));
    assertThat(keys("a,b,c\n,z,\n", columns())).isEqualTo(fingerprints("\0\0\0\0\1\0\0\0z"));
    assertThat(keys("{\"a\":\"é€🧊\\n\"}\n", new KeyPlace.Json(List.of("a"))))
        .isEqualTo(fingerprints("é€🧊\n"));
  }

  @Test
  void caseIsFoldedAlikeInEveryLocale() {
    Locale before = Locale.getDefault();
    Locale.setDefault(Locale.forLanguageTag("tr"));
    try {
      assertThat(CollectedInput.of("TITLE İ ı ẞ Σς ﬃ\n", ANY_CASE).keys)
          .isEqualTo(fingerprints("title i\u0307 ı ss σσ ffi"));
    } finally {
      Locale.setDefault(before);
    }
  }

  @Test
  void foldingKeepsBytesThatAreNotUtf8Apart() {
    CollectedInput reading =
        CollectedInput.of("Aé\nAè\naé\na\u00c1\u0081\naa\n".getBytes(ISO_8859_1), ANY_CASE);

    assertThat(reading.keys.stream().distinct()).hasSize(4);
    assertThat(reading.warnings).singleElement().asString().contains("in:1", "--encoding");
  }

  @Test
  void recordsWithNoKeyKeepTheirPlacesAcrossBatches() {
    InputFormat format =
        new InputFormat(
            null, false, 0, "#", new KeyPlace.Whole(), null, false, EmptyKeys.KEEP, List.of());
    String input = "#\n".repeat(InputBatch.MAX_KEYS) + "a\n\n#\n".repeat(InputBatch.MAX_KEYS);

    CollectedInput reading =
        CollectedInput.of(new ByteArrayInputStream(input.getBytes(ISO_8859_1)), format, 64);

    assertThat(reading.text().equals(input)).isTrue();
    assertThat(reading.places)
        .hasSize(InputBatch.MAX_KEYS)
        .endsWith("in:" + (4 * InputBatch.MAX_KEYS - 2));
  }
}
