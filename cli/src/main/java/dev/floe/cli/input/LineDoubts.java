package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Warns when a file's records do not seem to be its lines. So that plain lines cost nothing, it
 * looks only at a file's start, unless the file is named like a table.
 */
final class LineDoubts {
  private static final int WATCHED_BYTES = 1 << 20;
  private static final int TOP_LINES = 4;
  private static final int TOP_LINE_CHARS = 80;

  private final SlidingBuffer buffer;
  private final List<String> top = new ArrayList<>();
  private long bytesToWatch;
  private boolean mayBeTable;

  /** The line at which a quoted field began that is still open; 0 if none is. */
  private long openSince;

  LineDoubts(SlidingBuffer buffer) {
    this.buffer = buffer;
    this.mayBeTable = buffer.file().matches("(?is).*\\.[ct]sv(\\.\\w+)?");
    this.bytesToWatch = mayBeTable ? Long.MAX_VALUE : WATCHED_BYTES;
  }

  /** Looks at the line at the buffer's position, and says whether it wants the next one. */
  boolean look(byte[] bytes, int start, int end) {
    if (top.size() < TOP_LINES) {
      top.add(new String(bytes, start, Math.min(end - start, TOP_LINE_CHARS), ISO_8859_1));
      mayBeTable |= hasDelimiter(top.get(top.size() - 1)) && !top.get(0).startsWith("{");
      String doubt =
          LineReader.indexOf((byte) 0, bytes, start, end) >= 0
              ? "this line has NUL bytes; if they end records, pass -z"
              : doubtAboutTop();
      if (doubt != null) {
        buffer.warnOnce(0, doubt);
        return false;
      }
    }
    if (mayBeTable && closesFieldOfEarlierLine(bytes, start, end)) {
      buffer.warnOnce(
          openSince - buffer.line(),
          "a quoted field goes on in the next line, but each line is compared by itself; for"
              + " whole rows of a table, pass --rows");
      return false;
    }
    bytesToWatch -= end - start + 1;
    return (mayBeTable && bytesToWatch > 0) || top.size() < TOP_LINES;
  }

  private @Nullable String doubtAboutTop() {
    String first = top.get(0);
    if (top.size() == 2 && first.matches("[\\[{]") && top.get(1).matches("(?s)\\s*[\"{].*")) {
      return brokenUp("JSON", "jq -c puts each on one line");
    } else if (top.size() == 2 && first.startsWith(">") && top.get(1).matches("[A-Za-z*-]{4,}")) {
      return brokenUp("FASTA", "seqkit fx2tab puts each on one line");
    } else if (top.size() == 4 && first.startsWith("@") && top.get(2).startsWith("+")) {
      return brokenUp("FASTQ", "paste - - - - puts each on one line");
    }
    return null;
  }

  private static String brokenUp(String format, String remedy) {
    return "this looks like %s, whose records have several lines, but each line is compared by itself; %s"
        .formatted(format, remedy);
  }

  /** A quote counts only at the edge of a field, and two in a row are text. */
  private boolean closesFieldOfEarlierLine(byte[] bytes, int start, int end) {
    boolean open = openSince > 0;
    for (int at = LineReader.indexOf((byte) '"', bytes, start, end);
        at >= 0;
        at = LineReader.indexOf((byte) '"', bytes, at + 1, end)) {
      if (!open) {
        open = at == start || isDelimiter(bytes[at - 1]);
      } else if (at + 1 < end && bytes[at + 1] == '"') {
        at++;
      } else if (openSince > 0 && (at + 1 == end || isDelimiter(bytes[at + 1]))) {
        return true;
      } else {
        open = false;
        openSince = 0;
      }
    }
    if (open && openSince == 0) {
      openSince = buffer.line();
    }
    return false;
  }

  private static boolean hasDelimiter(String line) {
    return line.chars().anyMatch(LineDoubts::isDelimiter);
  }

  private static boolean isDelimiter(int code) {
    return CsvTop.USUAL_DELIMITERS.indexOf(code) >= 0;
  }
}
