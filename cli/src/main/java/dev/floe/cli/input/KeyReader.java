package dev.floe.cli.input;

import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.zip.CRC32C;
import java.util.zip.CheckedInputStream;

/** Reads the keys of some files, one file after another. */
public final class KeyReader {
  private static final String STANDARD_INPUT = "-";

  private final List<String> files;
  private final InputStream standardInput;
  private final InputFormat format;
  private final AtomicLong bytesRead = new AtomicLong();
  private final CRC32C checksum = new CRC32C();
  private boolean hadTable;

  /**
   * Checks that the files can be read, so that a slip in the last name changes nothing.
   *
   * @param files none, or {@code -}, means standard input
   */
  public KeyReader(List<String> files, InputStream standardInput, InputFormat format) {
    this.files = files.isEmpty() ? List.of(STANDARD_INPUT) : List.copyOf(files);
    this.standardInput = standardInput;
    this.format = format;
    files.stream().filter(file -> !file.equals(STANDARD_INPUT)).forEach(KeyReader::checkReadable);
  }

  private static void checkReadable(String file) {
    Path path = Path.of(file);
    if (!Files.exists(path)) {
      throw new InputException(file, "no such file");
    } else if (Files.isDirectory(path)) {
      throw new InputException(file, "is a folder; name the files in it");
    } else if (!Files.isReadable(path)) {
      throw new InputException(file, "permission denied");
    }
  }

  public boolean readsStandardInput() {
    return files.contains(STANDARD_INPUT);
  }

  /** The size of all files as they are stored, or 0 if one is a pipe. */
  public long totalBytes() {
    long total = 0;
    for (String file : files) {
      long size = file.equals(STANDARD_INPUT) ? standardInputBytes() : sizeBytes(Path.of(file));
      if (size < 0) {
        return 0;
      }
      total += size;
    }
    return total;
  }

  /** Standard input may be redirected from a file. A pipe or a terminal has the size 0. */
  private long standardInputBytes() {
    try {
      long size = standardInput instanceof FileInputStream in ? in.getChannel().size() : 0;
      return size > 0 ? size : -1;
    } catch (IOException e) {
      return -1;
    }
  }

  private static long sizeBytes(Path file) {
    return Files.isRegularFile(file) ? file.toFile().length() : -1;
  }

  /** How much of {@link #totalBytes} is read. Any thread may ask. */
  public long bytesRead() {
    return bytesRead.get();
  }

  /** Once all is read: a number that differs for other input, but for one chance in 2^32. */
  public long digest() {
    return bytesRead() << Integer.SIZE | checksum.getValue();
  }

  /**
   * Reads everything into the sink.
   *
   * @param target fingerprints are cut to its width, and wider integers refused
   * @throws InputException at the first fault, once the sink has every record before it
   */
  public void read(KeyTarget target, BatchSink sink) {
    KeyParser parser = new KeyParser(format.keysOrText(), target);
    NullMarkers markers = new NullMarkers(format);
    for (String file : files) {
      String name = file.equals(STANDARD_INPUT) ? "(standard input)" : file;
      try {
        if (file.equals(STANDARD_INPUT)) {
          readFile(name, standardInput, parser, markers, sink);
        } else {
          try (InputStream in = new FileInputStream(file)) {
            readFile(name, in, parser, markers, sink);
          }
        }
      } catch (IOException e) {
        throw new InputException(name, String.valueOf(e.getMessage()));
      }
    }
  }

  private void readFile(
      String name, InputStream raw, KeyParser parser, NullMarkers markers, BatchSink sink)
      throws IOException {
    IdleDetectingStream source =
        new IdleDetectingStream(new CheckedInputStream(raw, checksum), bytesRead);
    try (InputStream decoded =
        format.keys() == KeyNotation.U64LE
            ? FileDecoder.binary(name, source, doubt -> sink.warn(name + ": " + doubt))
            : FileDecoder.text(source, format)) {
      SlidingBuffer buffer = new SlidingBuffer(name, decoded, sink, format.comment());
      source.onIdle(buffer::flush);
      try {
        readRecords(buffer, parser, markers, sink);
      } catch (IOException e) {
        throw buffer.error(String.valueOf(e.getMessage()));
      } finally {
        buffer.flush();
      }
    }
  }

  private void readRecords(
      SlidingBuffer buffer, KeyParser parser, NullMarkers markers, BatchSink sink)
      throws IOException {
    if (format.keys() == KeyNotation.U64LE) {
      LineReader.readWords(buffer, parser);
    } else if (format.place() instanceof KeyPlace.Columns table) {
      CsvLayout layout = new CsvHeaderFinder(buffer, format, table, sink).find(!hadTable);
      if (layout != null) {
        hadTable = true;
        new CsvRowReader(buffer, layout, parser, markers, format).readRows();
      }
    } else {
      new LineReader(buffer, parser, markers, format).readLines();
    }
  }
}
