package dev.floe.cli.output;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;

/** What holds for every file that a command writes. */
public final class OutputFiles {
  private OutputFiles() {}

  /** Whether both name one ordinary file, by whatever links, or will once it is made. */
  public static boolean areOne(Path first, Path second) {
    try {
      if (Files.exists(first)) {
        return Files.isRegularFile(first) && Files.isSameFile(first, second);
      }
      return first.getFileName().equals(second.getFileName())
          && Files.isSameFile(folderOf(first), folderOf(second));
    } catch (IOException e) {
      return false; // One of them is not there.
    }
  }

  /** Whether the file is right in this folder, by whatever links, or will be once it is made. */
  public static boolean isWithin(Path file, Path folder) {
    try {
      return Files.isSameFile(folderOf(Files.exists(file) ? file.toRealPath() : file), folder);
    } catch (IOException e) {
      return false; // One of the folders is not there.
    }
  }

  static Path folderOf(Path file) {
    return file.resolveSibling(".");
  }

  public static CliException cannotWrite(Path file, IOException e) {
    return new CliException(ExitCode.FAILED, "cannot write %s: %s".formatted(file, cause(e)), e);
  }

  /** Java's own message is often just the name of a file, and that may be a hidden one. */
  static String cause(IOException e) {
    String why = String.valueOf(e.getMessage());
    if (e instanceof NoSuchFileException) {
      why = "no such folder";
    } else if (e instanceof AccessDeniedException) {
      why = "permission denied";
    } else if (e instanceof FileSystemException known && known.getReason() != null) {
      why = known.getReason();
    }
    return why;
  }
}
