"""Operator requests and status: the path from the console or MQTT to the plants and agents, and back.

    console, MqttBridge          parse a `Request`, on the service thread
      -> RequestQueue            refuses replays, and hands over to the coordinator's thread
      -> OperatorHandler         dispatches each request to one of:
           EStopRelay            stop, arm, retire   -> an OperatorCommand to each plant, until its Ack
           EditQueue             pause, resume, finish, zones and targets (checked by EditValidator)
             -> LiveConfigStore                      -> a LiveConfig to each node, until its Ping shows it
      -> Reply                   once all have confirmed, or at a timeout

Status goes the other way: messages -> FleetStatus -> `Snapshot` -> RequestQueue -> console, MqttBridge.

The handler owns the relay, the edit queue, the store and the fleet status. They never call it, and
they send nothing themselves: they return the messages and the replies that are due.
"""
