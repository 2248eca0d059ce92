package dev.floe.cli.input;

import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonPointer;
import com.fasterxml.jackson.core.JsonToken;
import java.io.IOException;
import java.util.List;

/**
 * Finds values in a line of JSON. A string's key is its text with the escapes decoded, so that it
 * equals that of a plain line. A number's is its digits as written, which nothing can round. An
 * object or array is written again without spaces.
 */
final class JsonFields implements LineReader.KeyFinder {
  private static final int MAX_UTF8_BYTES_PER_CHAR = 3;

  private static final int NULL = -1;

  /** How many lines are searched for what a field that none of them has was meant to be. */
  private static final int MAX_SEARCHES = 100;

  private final JsonSyntax syntax = new JsonSyntax();
  private final Field[] fields;

  // The value that was found last.
  private byte[] utf8 = new byte[0];
  private int utf8Bytes;

  JsonFields(List<String> names) {
    this.fields = names.stream().map(Field::new).toArray(Field[]::new);
  }

  @Override
  public void addParts(byte[] bytes, int start, int end, RecordParts parts) throws BadKeyException {
    for (Field field : fields) {
      if (!syntax.parse(bytes, start, end, field)) {
        parts.addMissing(field.whyMissing(bytes, start, end));
      } else if (utf8Bytes == NULL) {
        parts.addNull();
      } else {
        parts.add(utf8, 0, utf8Bytes);
      }
    }
  }

  /** Reads a line, and says whether it has the field. */
  private final class Field implements JsonSyntax.Reading<Boolean> {
    private final String name;
    private final JsonPointer pointer;
    private String whyMissing;
    private int searchesLeft = MAX_SEARCHES;

    Field(String name) {
      this.name = name;
      this.pointer =
          name.startsWith("/")
              ? JsonPointer.compile(name)
              : JsonPointer.empty().appendProperty(name);
      boolean dotted = name.contains(".") && !name.startsWith("/");
      String path = "/" + name.replaceFirst("^\\$?\\.", "").replace('.', '/');
      this.whyMissing =
          "the line has no field "
              + KeyParser.quoted(name)
              + (dotted ? " (a path is written " + KeyParser.quoted(path) + ")" : "");
    }

    @Override
    public Boolean read(JsonParser json) throws IOException, BadKeyException {
      JsonToken first = json.nextToken();
      int found = find(json, pointer);
      if (json.nextToken() != null) {
        throw new BadKeyException("the line has several JSON values; split it with jq -c .");
      } else if (found > 1) {
        throw KeyParser.refused(name, "is in this line more than once");
      } else if (found == 1) {
        searchesLeft = 0;
      } else if (first == JsonToken.START_ARRAY && !pointer.mayMatchElement()) {
        throw new BadKeyException("the line is an array; give each item a line with jq -c '.[]'");
      }
      return found == 1;
    }

    String whyMissing(byte[] bytes, int start, int end) throws BadKeyException {
      if (searchesLeft > 0) {
        searchesLeft--;
        String namesake = syntax.parse(bytes, start, end, this::namesake);
        if (!namesake.isEmpty()) {
          searchesLeft = 0;
          whyMissing += " (" + KeyParser.quoted(namesake) + " exists)";
        }
      }
      return whyMissing;
    }

    /** The first field of this name in any letter case and at any depth; empty if there is none. */
    private String namesake(JsonParser json) throws IOException {
      String wanted = pointer.last().getMatchingProperty();
      for (JsonToken token; (token = json.nextToken()) != null; ) {
        if (token == JsonToken.FIELD_NAME && json.currentName().strip().equalsIgnoreCase(wanted)) {
          return json.getParsingContext().getParent().inRoot()
              ? json.currentName()
              : json.getParsingContext().pathAsPointer().toString();
        }
      }
      return "";
    }
  }

  /** Reads the value at the parser to its end, and returns how often the pointer matched in it. */
  private int find(JsonParser json, JsonPointer pointer) throws IOException {
    int found = 0;
    if (pointer.matches()) {
      keepValue(json);
      return 1;
    } else if (json.isExpectedStartObjectToken()) {
      while (json.nextToken() == JsonToken.FIELD_NAME) {
        boolean matches = pointer.matchesProperty(json.currentName());
        json.nextToken();
        found += matches ? find(json, pointer.tail()) : skip(json);
      }
    } else if (json.isExpectedStartArrayToken()) {
      for (int index = 0; json.nextToken() != JsonToken.END_ARRAY; index++) {
        found += pointer.matchesElement(index) ? find(json, pointer.tail()) : skip(json);
      }
    }
    return found;
  }

  private static int skip(JsonParser json) throws IOException {
    json.skipChildren();
    return 0;
  }

  private void keepValue(JsonParser json) throws IOException {
    if (json.currentToken() == JsonToken.VALUE_NULL) {
      utf8Bytes = NULL;
    } else if (json.currentToken().isScalarValue()) {
      keepText(json.getTextCharacters(), json.getTextOffset(), json.getTextLength());
    } else {
      char[] compact = syntax.compact(json);
      keepText(compact, 0, compact.length);
    }
  }

  /** An escape can spell half a surrogate pair. Java's encoder would make them all the same '?'. */
  private void keepText(char[] chars, int offset, int count) {
    if (utf8.length < MAX_UTF8_BYTES_PER_CHAR * count) {
      utf8 = new byte[2 * MAX_UTF8_BYTES_PER_CHAR * count];
    }
    int length = 0;
    for (int at = offset; at < offset + count; ) {
      int point = Character.codePointAt(chars, at, offset + count);
      at += Character.charCount(point);
      int following = CaseFolder.utf8Bytes(point) - 1;
      utf8[length++] =
          (byte) (following == 0 ? point : (0xff80 >> following) | (point >> (6 * following)));
      while (following-- > 0) {
        utf8[length++] = (byte) (0x80 | ((point >> (6 * following)) & 0x3f));
      }
    }
    utf8Bytes = length;
  }
}
