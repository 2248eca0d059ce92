package dev.floe.server.storage;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.TRUNCATE_EXISTING;
import static java.nio.file.StandardOpenOption.WRITE;

import dev.floe.server.storage.Header.Kind;
import dev.floe.server.storage.RecordReader.Contents;
import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.NavigableSet;
import java.util.Objects;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The files of one server: the newest snapshot, if any, and the logs from its number on.
 *
 * <pre>
 * floe-0000000007.snapshot   the state from about where log 7 starts
 * floe-0000000007.log        every change since
 * floe-0000000008.log        only if a snapshot was begun and has not been finished
 * partial.snapshot, partial.log, lock, reserve
 * </pre>
 *
 * A file gets its name by a rename, once its header is synced, and the folder is synced before
 * anything depends on that name. So a crash at any point leaves a folder that opens. Until {@link
 * #openLog} nothing is changed. After it, the log's thread and the snapshot's may both call in.
 */
public final class DataFolder implements Closeable {
  private static final Logger LOG = LoggerFactory.getLogger(DataFolder.class);
  private static final Pattern NAME = Pattern.compile("floe-([0-9]{10})\\.(log|snapshot)");
  private static final long FIRST_NUMBER = 1;
  private static final List<Kind> KINDS = List.of(Kind.LOG, Kind.SNAPSHOT);

  private final Path folder;
  private final ReserveFile disk;
  private final @Nullable FolderLock lock;
  private @Nullable Contents newestLog;

  // Guarded by this.
  private @Nullable RecordWriter log;
  private long finishedBytes;

  private DataFolder(Path folder, Disk disk, @Nullable FolderLock lock) {
    this.folder = folder;
    this.disk = new ReserveFile(folder, disk);
    this.lock = lock;
  }

  /** Takes a folder for this server alone, making it if need be. */
  public static DataFolder lock(Path folder, Disk disk) throws IOException {
    try {
      makeFolder(folder.toAbsolutePath(), disk);
      return new DataFolder(folder, disk, FolderLock.forWriting(folder));
    } catch (IOException e) {
      throw StorageException.failed("use the data folder", folder, e);
    }
  }

  /** Keeps writers out of a folder that is only to be {@linkplain #replay replayed}. */
  public static DataFolder lockForReading(Path folder, Disk disk) throws IOException {
    try {
      return new DataFolder(folder, disk, FolderLock.forReading(folder));
    } catch (IOException e) {
      throw StorageException.failed("read the data folder", folder, e);
    }
  }

  /**
   * Shows the visitor the snapshot's records and then the logs', short of a torn tail. May be
   * called more than once, but only before {@link #openLog}.
   *
   * @throws StorageException if a file is missing, damaged or of a newer format
   */
  public void replay(RecordVisitor visitor) throws IOException {
    NavigableSet<Long> snapshots = numbers(Kind.SNAPSHOT);
    NavigableSet<Long> logs = numbers(Kind.LOG);
    if (snapshots.isEmpty() && logs.isEmpty()) {
      return;
    }
    long first = snapshots.isEmpty() ? FIRST_NUMBER : snapshots.last();
    long last = logs.isEmpty() ? first : Math.max(first, logs.last());
    if (snapshots.isEmpty() && logs.first() != FIRST_NUMBER) {
      throw missing(file(Kind.SNAPSHOT, logs.first()));
    }
    long neededBytes = snapshots.isEmpty() ? 0 : replaySnapshot(first, visitor);
    Contents previous = null;
    for (long number = first; number <= last; number++) {
      if (!logs.contains(number)) {
        throw missing(file(Kind.LOG, number));
      }
      Path file = file(Kind.LOG, number);
      Contents next = RecordReader.read(file, Kind.LOG, number, visitor);
      if (previous == null) {
        next.requireBytes(neededBytes);
      } else {
        previous.requireBytes(Math.max(next.header().logBytes(), previous.fileBytes()));
      }
      previous = next;
    }
    newestLog = previous;
  }

  /** What the last {@link #replay} found. */
  public FolderState state() {
    if (newestLog == null || newestLog.validBytes() == newestLog.fileBytes()) {
      return new FolderState(newestLog == null, null);
    }
    return new FolderState(
        false,
        "a torn tail of %d bytes at offset %d of %s"
            .formatted(
                newestLog.fileBytes() - newestLog.validBytes(),
                newestLog.validBytes(),
                newestLog.file()));
  }

  /** The bytes of the snapshot and the logs. Safe from any thread. */
  public synchronized long bytes() {
    return finishedBytes + (log == null ? 0 : log.writtenBytes());
  }

  /** What can still be written, the reserve included. Safe from any thread. */
  public long freeBytes() {
    return disk.freeBytes(folder);
  }

  /** Sets the reserve aside again, if it has been spent and there is room. */
  public void keepReserve() {
    disk.keep();
  }

  /** Starts the snapshot that goes with the log now being written. Close it in any case. */
  public RecordWriter beginSnapshot() throws IOException {
    return begin(Kind.SNAPSHOT, currentLog().header().number());
  }

  /**
   * Makes a snapshot the start of recovery, and deletes the files that it replaces. Every change
   * that it reflects must be synced in the log.
   */
  public void publish(RecordWriter snapshot) throws IOException {
    long number = snapshot.header().number();
    snapshot.seal();
    finish(snapshot, currentLog().syncedBytes());
    deleteBefore(number);
    synchronized (this) {
      finishedBytes = snapshot.writtenBytes();
    }
  }

  /** Gives back the room of a snapshot that was closed, and will not be published. */
  public void discardSnapshot() throws IOException {
    Files.deleteIfExists(partial(Kind.SNAPSHOT));
  }

  /** Deletes what there is of an unfinished snapshot, and lets go of the folder. */
  @Override
  public synchronized void close() throws IOException {
    try (lock) {
      if (log != null) {
        log.close();
        log = null;
        discardSnapshot();
      }
    }
  }

  /** After a {@link #replay}: drops a torn tail and leftovers, and returns the log to append to. */
  RecordWriter openLog() throws IOException {
    Objects.requireNonNull(lock).keepFile();
    try {
      discardSnapshot();
      Files.deleteIfExists(partial(Kind.LOG));
      disk.keep();
      if (newestLog == null) {
        return startLog(FIRST_NUMBER, 0);
      }
      sync(folder, disk); // The last run may have died between a rename and its sync.
      NavigableSet<Long> snapshots = numbers(Kind.SNAPSHOT);
      deleteBefore(snapshots.isEmpty() ? FIRST_NUMBER : snapshots.last());
      RecordWriter writer = continueLog(newestLog);
      // A file keeps its format, and an older Floe must refuse the folder before it misreads a
      // record.
      return writer.header().version() == Header.VERSION ? writer : rollLog();
    } catch (IOException e) {
      throw StorageException.failed("write to the data folder", folder, e);
    }
  }

  /**
   * Gives an empty folder its first snapshot, or leaves it empty. The log comes first, and is one
   * that needs a snapshot, so what a crash leaves is not taken for a new folder.
   */
  void fill(Log.Entry records) throws IOException {
    long number = FIRST_NUMBER + 1;
    try {
      startLog(number, 0);
      try (RecordWriter snapshot = beginSnapshot()) {
        records.writeTo(snapshot);
        publish(snapshot);
      }
    } catch (IOException | RuntimeException e) {
      for (Kind kind : List.of(Kind.SNAPSHOT, Kind.LOG)) {
        Files.deleteIfExists(partial(kind));
        Files.deleteIfExists(file(kind, number));
      }
      throw e;
    }
  }

  /** Ends the current log, and returns the next one. */
  RecordWriter rollLog() throws IOException {
    try (RecordWriter old = currentLog()) {
      old.sync();
      return startLog(old.header().number() + 1, old.writtenBytes());
    }
  }

  private long replaySnapshot(long number, RecordVisitor visitor) throws IOException {
    Contents snapshot =
        RecordReader.read(file(Kind.SNAPSHOT, number), Kind.SNAPSHOT, number, visitor);
    snapshot.checkWhole();
    return snapshot.header().logBytes();
  }

  private RecordWriter continueLog(Contents contents) throws IOException {
    long finished = 0;
    for (Kind kind : KINDS) {
      for (long number : numbers(kind)) {
        Path file = file(kind, number);
        if (!file.equals(contents.file())) {
          sync(file, disk); // It may just have been copied here.
          finished += Files.size(file);
        }
      }
    }
    FileChannel channel = FileChannel.open(contents.file(), WRITE);
    RecordWriter writer =
        new RecordWriter(
            contents.header(), new OpenFile(contents.file(), channel, disk), contents.validBytes());
    switchTo(writer, finished);
    if (contents.validBytes() < contents.fileBytes()) {
      LOG.warn("Dropping {}", state().tornTail());
      channel.truncate(contents.validBytes());
    }
    // What a killed server wrote last may be in the page cache alone, and is about to be served.
    writer.sync();
    if (!contents.sealed()) {
      writer.seal();
    }
    return writer;
  }

  private RecordWriter startLog(long number, long previousLogBytes) throws IOException {
    Header header;
    try (RecordWriter empty = begin(Kind.LOG, number)) {
      finish(empty, previousLogBytes);
      header = empty.header();
    }
    Path file = file(Kind.LOG, number);
    RecordWriter writer =
        new RecordWriter(header, new OpenFile(file, open(file), disk), Header.BYTES);
    switchTo(writer, previousLogBytes);
    return writer;
  }

  private synchronized void switchTo(RecordWriter writer, long moreFinishedBytes) {
    log = writer;
    finishedBytes += moreFinishedBytes;
  }

  private synchronized RecordWriter currentLog() {
    return Objects.requireNonNull(log, "the log is not open");
  }

  private RecordWriter begin(Kind kind, long number) throws IOException {
    Path file = partial(kind);
    try {
      disk.spend(Header.BYTES);
      FileChannel channel = FileChannel.open(file, CREATE, TRUNCATE_EXISTING, WRITE);
      return new RecordWriter(
          Header.create(kind, number), new OpenFile(file, channel, disk), Header.BYTES);
    } catch (IOException e) {
      throw StorageException.failed("create", file, e);
    }
  }

  private void finish(RecordWriter writer, long logBytes) throws IOException {
    Header header = writer.header();
    Path file = file(header.kind(), header.number());
    writer.writeHeader(logBytes);
    writer.sync();
    try {
      Files.move(partial(header.kind()), file, ATOMIC_MOVE);
      sync(folder, disk);
    } catch (IOException e) {
      throw StorageException.failed("create", file, e);
    }
  }

  private void deleteBefore(long number) throws IOException {
    try {
      for (Kind kind : KINDS) {
        for (long old : numbers(kind).headSet(number)) {
          Files.delete(file(kind, old));
        }
      }
    } catch (IOException e) {
      throw StorageException.failed("delete old files in", folder, e);
    }
  }

  private NavigableSet<Long> numbers(Kind kind) throws IOException {
    NavigableSet<Long> numbers = new TreeSet<>();
    try (DirectoryStream<Path> files = Files.newDirectoryStream(folder)) {
      for (Path file : files) {
        Matcher name = NAME.matcher(file.getFileName().toString());
        if (name.matches() && name.group(2).equals(kind.extension)) {
          numbers.add(Long.parseLong(name.group(1)));
        }
      }
    } catch (IOException e) {
      throw StorageException.failed("list", folder, e);
    }
    return numbers;
  }

  private Path file(Kind kind, long number) {
    return folder.resolve(String.format(Locale.ROOT, "floe-%010d.%s", number, kind.extension));
  }

  private Path partial(Kind kind) {
    return folder.resolve("partial." + kind.extension);
  }

  private static FileChannel open(Path file) throws IOException {
    try {
      return FileChannel.open(file, WRITE);
    } catch (IOException e) {
      throw StorageException.failed("open", file, e);
    }
  }

  private static StorageException missing(Path file) {
    return new StorageException(
        file + " is missing. Nothing was changed; restore the folder from a backup", null);
  }

  private static void makeFolder(Path folder, Disk disk) throws IOException {
    Path parent = folder.getParent();
    if (parent == null || Files.isDirectory(folder)) {
      return;
    }
    if (Files.exists(folder)) {
      throw new IOException(folder + " is not a folder");
    }
    makeFolder(parent, disk);
    Files.createDirectories(folder);
    sync(parent, disk);
  }

  private static void sync(Path fileOrFolder, Disk disk) throws IOException {
    try (FileChannel channel = FileChannel.open(fileOrFolder)) {
      disk.sync(fileOrFolder, channel);
    }
  }
}
