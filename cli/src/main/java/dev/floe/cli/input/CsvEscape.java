package dev.floe.cli.input;

/**
 * An escape character, of which the CSV parser knows nothing.
 *
 * <p>The parser is fed a character for each byte. An escaped byte becomes one above 255, which is
 * plain text to the parser, and whose low bits are the byte.
 */
record CsvEscape(char escape) {
  /** The bit that marks a character as escaped. */
  static final int PLAIN = 1 << Byte.SIZE;

  // What PostgreSQL and MySQL write after a backslash, and what it stands for.
  private static final String LETTERS = "0bfnrtv";
  private static final String CONTROLS = "\0\b\f\n\r\t\13";

  /**
   * Whole lines as the parser has to see them. A line end that is not escaped becomes LF. Before
   * anything that needs no escape, as in {@code \N}, the escape character is text.
   *
   * @param text each character stands for one byte
   */
  String decode(String text, String delimiters) {
    StringBuilder decoded = new StringBuilder(text.length());
    for (int at = 0; at < text.length(); at++) {
      char next = text.charAt(at);
      int meant =
          next == escape && at + 1 < text.length() ? meaning(text.charAt(at + 1), delimiters) : -1;
      if (meant >= 0) {
        decoded.append((char) (PLAIN | meant));
        if (text.startsWith("\r\n", ++at)) {
          decoded.append((char) (PLAIN | text.charAt(++at)));
        }
      } else if (next != '\r') {
        decoded.append(next);
      } else if (text.startsWith(escape + "\n", at + 1)) {
        decoded.append((char) (PLAIN | next)); // Of a CRLF in a field, MySQL escapes only the LF.
      } else if (!text.startsWith("\n", at + 1)) {
        decoded.append('\n');
      }
    }
    return decoded.toString();
  }

  /** The byte that this one stands for after the escape character; -1 if that is no escape. */
  private int meaning(char next, String delimiters) {
    if (next == escape || "\"\r\n".indexOf(next) >= 0 || delimiters.indexOf(next) >= 0) {
      return next;
    }
    int letter = escape == '\\' ? LETTERS.indexOf(next) : -1;
    return letter < 0 ? -1 : CONTROLS.charAt(letter);
  }
}
