package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonFactoryBuilder;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.core.StreamWriteConstraints;
import com.fasterxml.jackson.core.exc.StreamConstraintsException;
import com.fasterxml.jackson.core.io.JsonEOFException;
import com.fasterxml.jackson.core.json.JsonReadFeature;
import java.io.CharArrayWriter;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.CharacterCodingException;
import java.util.HexFormat;
import java.util.Locale;
import java.util.regex.Pattern;

/**
 * What counts as a line of JSON, and what is wrong with any other.
 *
 * <p>The parser of bytes is the fast one. It keeps a table of the names that it has met, so it
 * takes no long ones, and none with half a surrogate pair. Such lines go to the parser of
 * characters.
 */
final class JsonSyntax {
  /** The parser makes an object for each level. */
  private static final int MAX_DEPTH = 100_000;

  /** A surrogate's escape, or an escaped backslash, after which a "u" starts none. */
  private static final Pattern ESCAPE =
      Pattern.compile("\\\\(?:\\\\|u([dD][89a-fA-F]\\p{XDigit}{2}))");

  private static final String NOT_UTF_8 =
      "the line is not valid JSON in UTF-8; pass --encoding if it is in another encoding";

  /** Reads a line. It may be started again, so it must not leave anything half done. */
  interface Reading<T> {
    T read(JsonParser json) throws IOException, BadKeyException;
  }

  private final JsonFactory forBytes = factory(StreamReadConstraints.DEFAULT_MAX_NAME_LEN).build();
  private final JsonFactory forChars =
      factory(SlidingBuffer.MAX_RECORD_BYTES)
          .disable(JsonFactory.Feature.CANONICALIZE_FIELD_NAMES)
          .build();

  private static JsonFactoryBuilder factory(int maxNameLength) {
    return new JsonFactoryBuilder()
        .enable(JsonReadFeature.ALLOW_NON_NUMERIC_NUMBERS) // Python writes NaN.
        .disable(JsonFactory.Feature.CHARSET_DETECTION)
        .disable(JsonFactory.Feature.INTERN_FIELD_NAMES)
        .streamReadConstraints(
            StreamReadConstraints.builder()
                .maxNumberLength(SlidingBuffer.MAX_RECORD_BYTES)
                .maxStringLength(SlidingBuffer.MAX_RECORD_BYTES)
                .maxNameLength(maxNameLength)
                .maxNestingDepth(MAX_DEPTH)
                .build())
        .streamWriteConstraints(
            StreamWriteConstraints.builder().maxNestingDepth(MAX_DEPTH).build());
  }

  <T> T parse(byte[] bytes, int start, int end, Reading<T> reading) throws BadKeyException {
    try {
      try (JsonParser json = forBytes.createParser(bytes, start, end - start)) {
        return reading.read(json);
      } catch (JsonProcessingException e) {
        if (!(e instanceof StreamConstraintsException) && !cause(e).contains("surrogate")) {
          throw e;
        }
      }
      CharBuffer line = UTF_8.newDecoder().decode(ByteBuffer.wrap(bytes, start, end - start));
      try (JsonParser json = forChars.createParser(withBareSurrogates(line))) {
        return reading.read(json);
      }
    } catch (JsonProcessingException e) {
      throw new BadKeyException(explain(e));
    } catch (CharacterCodingException e) {
      throw new BadKeyException(NOT_UTF_8);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** The parser of characters takes half a pair, but only if it is not escaped. */
  private static String withBareSurrogates(CharSequence line) {
    return ESCAPE
        .matcher(line)
        .replaceAll(
            escape ->
                escape.group(1) == null
                    ? "$0"
                    : Character.toString(HexFormat.fromHexDigits(escape.group(1))));
  }

  private static String cause(JsonProcessingException e) {
    return String.valueOf(e.getOriginalMessage());
  }

  private static String explain(JsonProcessingException e) {
    String cause = cause(e);
    if (e instanceof StreamConstraintsException) {
      // The other limits are as large as a line.
      return String.format(
          Locale.ROOT, "the JSON is nested deeper than the limit of %,d levels", MAX_DEPTH);
    } else if (e instanceof JsonEOFException || cause.startsWith("Unexpected end-of-input")) {
      return "the line ends within its JSON; if records have several lines, pipe them through"
          + " jq -c . or, for an array of them, jq -c '.[]'";
    } else if (cause.startsWith("Invalid UTF-8")) {
      return NOT_UTF_8;
    }
    // The rest of the library's message is about its own settings.
    return "the line is not valid JSON: " + cause.replaceFirst("(?s)(: |, from `| \\(for ).*", "");
  }

  /** Reads the object or array at the parser, and writes it again without spaces. */
  char[] compact(JsonParser json) throws IOException {
    CharArrayWriter text = new CharArrayWriter();
    try (JsonGenerator out = forBytes.createGenerator(text)) {
      do {
        if (json.currentToken().isNumeric()) {
          out.writeNumber(json.getText());
        } else {
          out.copyCurrentEvent(json);
        }
      } while (!out.getOutputContext().inRoot() && json.nextToken() != null);
    }
    return text.toCharArray();
  }
}
