package dev.floe.client;

import dev.floe.v1.GetServerResponse;
import dev.floe.v1.SetInfo;
import java.util.List;

/** One server, as it describes itself. */
public final class ServerInfo {
  private final String address;
  private final GetServerResponse details;
  private final List<SetInfo> sets;

  ServerInfo(String address, GetServerResponse details, List<SetInfo> sets) {
    this.address = address;
    this.details = details;
    this.sets = sets;
  }

  /** As given to the client. */
  public String address() {
    return address;
  }

  /** Its version, engine and limits. */
  public GetServerResponse details() {
    return details;
  }

  /** All that it holds, sorted by name: whole sets, and shards of larger ones. */
  public List<SetInfo> sets() {
    return sets;
  }

  @Override
  public String toString() {
    return "ServerInfo[%s]".formatted(address);
  }
}
