package dev.floe.server.storage;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Path;
import java.time.Instant;

/**
 * A backup, as a stream. It is laid out as a snapshot is (see {@link Header}), but needs no log.
 */
public final class BackupFile {
  /** The stream is no whole backup that this Floe can read. The message is one line. */
  public static final class UnreadableException extends IOException {
    private UnreadableException(IOException cause) {
      super(cause.getMessage(), cause);
    }
  }

  private BackupFile() {}

  /** Writes a backup that begins now. Unless this returns, what it wrote is no whole backup. */
  public static void write(OutputStream out, Log.Entry records) throws IOException {
    RecordWriter writer =
        new RecordWriter(
            Header.create(Header.Kind.BACKUP, System.currentTimeMillis()),
            (bytes, offset) ->
                out.write(bytes.array(), bytes.arrayOffset() + bytes.position(), bytes.remaining()),
            Header.BYTES);
    writer.writeHeader(0);
    records.writeTo(writer);
    writer.seal();
  }

  /**
   * Shows the visitor all records, and returns when the backup began. Only then is it known to be
   * whole.
   *
   * @param name for messages
   */
  public static Instant read(InputStream in, Path name, RecordVisitor visitor)
      throws UnreadableException {
    try {
      RecordReader.Contents contents = RecordReader.read(in, name, Header.Kind.BACKUP, visitor);
      contents.checkWhole();
      return Instant.ofEpochMilli(contents.header().number());
    } catch (IOException e) {
      throw new UnreadableException(e);
    }
  }
}
