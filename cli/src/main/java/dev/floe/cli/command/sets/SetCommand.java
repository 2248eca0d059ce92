package dev.floe.cli.command.sets;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.connect.Access;
import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.connect.ConnectOptions;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.client.FloeClient;
import java.util.concurrent.Callable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.ParentCommand;

/** A command that works on whole sets, and succeeds unless it throws. */
abstract class SetCommand implements Callable<Integer> {
  @ParentCommand private RootCommand root;
  @Mixin ConnectOptions connection;

  abstract void run(FloeClient client, Console console);

  Access access() {
    return Access.READ;
  }

  @Override
  public Integer call() {
    try (ClientHandle handle = connection.open(root.console(), access())) {
      run(handle.client(), root.console());
    }
    return ExitCode.OK.number();
  }
}
