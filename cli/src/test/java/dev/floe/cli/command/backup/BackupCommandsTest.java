package dev.floe.cli.command.backup;

import static dev.floe.cli.CommandRunner.floe;
import static dev.floe.cli.CommandRunner.piping;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.cli.CommandRunner;
import dev.floe.cli.LoopbackServers;
import dev.floe.cli.console.ExitCode;
import dev.floe.client.FloeClient;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

@Timeout(120)
class BackupCommandsTest {
  private static final String KEYS =
      IntStream.range(0, 1000).mapToObj(key -> key + "\n").collect(joining());

  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path root;

  private String serverWithKeys() {
    String server = servers.start();
    piping(KEYS).run("put", "-s", server, "--set", "seen").ok();
    return server;
  }

  private byte[] backUp(String server) {
    var result = floe("backup", "-s", server, "-");
    result.ok();
    return result.bytes().toByteArray();
  }

  private Path restore(byte[] backup, String name) {
    piping(new ByteArrayInputStream(backup))
        .run("restore", "--data-dir", root.resolve(name), "-")
        .ok();
    return root.resolve(name);
  }

  private String serve(Path folder) {
    return servers.start(options -> options.dataDir(folder));
  }

  @Test
  void aServerWithNoFolderComesBackInOne() throws IOException {
    Path file = Files.writeString(root.resolve("monday.floe"), "last week's");
    floe("backup", "-s", serverWithKeys(), file).ok();

    assertThat(floe("restore", "--check", file).ok())
        .containsPattern("(?m)^seen +1,000 ")
        .contains("whole: 2 sets");
    floe("restore", "--data-dir", root.resolve("new"), file).ok();
    assertThat(
            piping(KEYS + "x\n")
                .run("dedupe", "-s", serve(root.resolve("new")), "--set", "seen")
                .ok())
        .isEqualTo("x\n");
  }

  @Test
  void aFolderIsBackedUpUnlessAServerHasItOrTheFileIsInIt() {
    Path folder = restore(backUp(serverWithKeys()), "first");
    Path file = root.resolve("again.floe");
    floe("backup", "--data-dir", folder, file).ok();
    assertThat(floe("restore", "--check", file).ok()).containsPattern("(?m)^seen +1,000 ");

    assertThat(floe("backup", "--data-dir", folder, folder.resolve("lock")).failed(ExitCode.USAGE))
        .contains("is in the data folder");
    serve(folder);
    assertThat(floe("backup", "--data-dir", folder, root.resolve("no")).failed(ExitCode.FAILED))
        .contains("in use");
    assertThat(root.toFile().list()).containsOnly("first", "again.floe");
  }

  @Test
  void aBackupThatFailsLeavesTheOldFile() throws IOException {
    Path file = Files.writeString(root.resolve("monday.floe"), "last week's");
    Path tokens = Files.writeString(root.resolve("tokens"), "write job");
    String server = servers.start(options -> options.tokensFile(tokens));

    var result = new CommandRunner().with("FLOE_TOKEN", "job").run("backup", "-s", server, file);

    assertThat(result.exitCode()).isNotZero();
    assertThat(result.err()).contains("needs the role admin");
    assertThat(file).hasContent("last week's");
    assertThat(root.toFile().list()).containsOnly("tokens", "monday.floe");
  }

  @Test
  void anOutputThatFailsIsNamedAsTheCause() {
    OutputStream full =
        new OutputStream() {
          @Override
          public void write(int oneByte) throws IOException {
            throw new IOException("No space left on device");
          }
        };
    String server = serverWithKeys();
    assertThat(
            new CommandRunner().into(full).run("backup", "-s", server, "-").failed(ExitCode.FAILED))
        .contains("cannot write the output: No space left");
    try (FloeClient client = FloeClient.connect(server)) {
      assertThatThrownBy(() -> client.backup(full)).isInstanceOf(IOException.class);
    }
  }

  @Test
  void whatCannotWorkIsRefusedFirst() {
    String server = servers.start();
    assertThat(
            new CommandRunner()
                .interactive("1")
                .run("backup", "-s", server, "-")
                .failed(ExitCode.USAGE))
        .contains("binary");
    assertThat(floe("backup", "-s", server, root).failed(ExitCode.USAGE))
        .contains("no ordinary file");
    assertThat(floe("backup", "-s", server + "," + servers.start(), "-").failed(ExitCode.USAGE))
        .contains("of one server");
    assertThat(floe("backup", "--data-dir", root.resolve("no"), "-").failed(ExitCode.USAGE))
        .contains("no such data folder");
    assertThat(floe("restore", "-").failed(ExitCode.USAGE)).contains("--data-dir", "--check");
    assertThat(floe("restore", "--check", root).failed(ExitCode.BAD_INPUT)).contains("is a folder");
  }

  @Test
  void aCutFileExitsWith3AndAFolderInUseIsLeftAlone() throws IOException {
    byte[] backup = backUp(serverWithKeys());
    Path cut = Files.write(root.resolve("cut"), Arrays.copyOf(backup, backup.length - 1));
    floe("restore", "--check", cut).failed(ExitCode.BAD_INPUT);
    floe("restore", "--data-dir", root.resolve("new"), cut).failed(ExitCode.BAD_INPUT);
    assertThat(root.resolve("new")).doesNotExist();

    Path whole = Files.write(root.resolve("whole"), backup);
    assertThat(floe("restore", "--data-dir", root, whole).failed(ExitCode.FAILED))
        .contains("not empty");
  }

  @Test
  void shardsAreOneSetAgainOnlyIfAllAreRestored() {
    String first = servers.start();
    String second = servers.start();
    piping(KEYS).run("put", "-s", first + "," + second, "--set", "seen").ok();
    String restoredFirst = serve(restore(backUp(first), "a"));
    String restoredSecond = serve(restore(backUp(second), "b"));

    assertThat(
            piping(KEYS + "x\n")
                .run("dedupe", "-s", restoredSecond + "," + restoredFirst, "--set", "seen")
                .ok())
        .isEqualTo("x\n");
    var alone =
        piping(KEYS)
            .run("dedupe", "-s", restoredFirst + "," + second, "--set", "seen", "--timeout", "1s");
    assertThat(alone.exitCode()).isNotZero();
    assertThat(alone.out()).isEmpty();
    assertThat(alone.err()).contains("restored", "without the others");
  }
}
