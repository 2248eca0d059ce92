package dev.floe.server.storage;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Makes a new data folder from records, all or nothing. */
public final class RestoredFolder {
  /** A new volume has the first, and the second holds nothing. */
  private static final List<String> HARMLESS = List.of("lost+found", FolderLock.NAME);

  private RestoredFolder() {}

  /**
   * After a failure the folder is as it was: missing or empty. After a crash no server opens it.
   *
   * @throws StorageException also if the folder is not empty
   */
  public static void write(Path path, Disk disk, Log.Entry records) throws IOException {
    boolean isNew = Files.notExists(path);
    checkEmpty(path);
    try (DataFolder folder = DataFolder.lock(path, disk)) {
      checkEmpty(path); // A server may have come and gone.
      folder.fill(records);
    } catch (IOException | RuntimeException e) {
      if (isNew) {
        path.toFile().delete(); // Only if it is empty.
      }
      throw e;
    }
  }

  private static void checkEmpty(Path path) throws StorageException {
    if (Files.notExists(path)) {
      return;
    }
    Optional<String> other;
    try (Stream<Path> files = Files.list(path)) {
      other =
          files
              .map(file -> file.getFileName().toString())
              .filter(name -> !HARMLESS.contains(name))
              .sorted()
              .findFirst();
    } catch (IOException e) {
      throw StorageException.failed("restore into", path, e);
    }
    if (other.isPresent()) {
      throw new StorageException(
          "%s is not empty: it has %s. Nothing was changed; restore into a new folder"
              .formatted(path, other.get()),
          null);
    }
  }
}
