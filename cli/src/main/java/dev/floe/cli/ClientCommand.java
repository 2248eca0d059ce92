package dev.floe.cli;

import dev.floe.client.FloeClient;
import java.util.concurrent.Callable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.ParentCommand;

/** A command that works on whole sets, and succeeds unless it throws. */
abstract class ClientCommand implements Callable<Integer> {
  @ParentCommand private Main main;
  @Mixin Connection connection;

  abstract void run(FloeClient client, Shell shell);

  /** Whether a missing data folder is to be made. */
  boolean creates() {
    return false;
  }

  @Override
  public Integer call() {
    try (Link link = connection.open(main.shell(), creates())) {
      run(link.client(), main.shell());
    }
    return ExitCode.OK.number();
  }
}
