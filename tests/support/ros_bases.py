"""Differential bases for the ROS 2 tests. It runs on a distro's own interpreter, and shares no product code.

`bodies FOLDER ROBOTS` is the floor: it moves each body at its last velocity, and logs the true poses.
`node FOLDER ROBOT` is one robot's rclpy node. Neither has a time-out of any kind.
`mocap FOLDER ROBOTS` publishes poses, and each line of its input, 1 or 0, on /estop.
"""

import json
import math
import mmap
import random
import select
import struct
import sys
import time
from pathlib import Path

POSE = struct.Struct("5d")  # x, y, yaw, speed and turn rate.
WHEELS = struct.Struct("2d")  # The commanded speed and turn rate.
STEP = 0.01
RESPONSE_TIME = 0.05


def shared(folder, name):
    with (folder / name).open("a+b") as file:
        file.truncate(POSE.size + WHEELS.size)
        return mmap.mmap(file.fileno(), 0)


def bodies(folder, robots):
    states = [(shared(folder, robot["name"]), [*robot["start"], 0.0, 0.0]) for robot in robots]
    last = time.monotonic()
    with (folder / "truth.jsonl").open("a", buffering=1) as log:
        while True:
            now = time.monotonic()
            dt, last = now - last, now
            for memory, state in states:
                wanted = WHEELS.unpack_from(memory, POSE.size)
                x, y, yaw, *old = state
                v, w = (b + (a - b) * math.exp(-dt / RESPONSE_TIME) for a, b in zip(old, wanted, strict=True))
                heading = yaw + w * dt / 2
                state[:] = x + v * dt * math.cos(heading), y + v * dt * math.sin(heading), yaw + w * dt, v, w
                memory[: POSE.size] = POSE.pack(*state)  # Unlike pack_into, this clears nothing first.
            print(json.dumps([now, [state for *_, state in states]]), file=log)
            time.sleep(STEP)


def posed(message, node, frame, x, y, yaw, skew=0.0):
    stamp = message.header.stamp
    stamp.sec, stamp.nanosec = divmod(node.get_clock().now().nanoseconds + round(1e9 * skew), 10**9)
    message.header.frame_id = frame
    pose = getattr(message.pose, "pose", message.pose)
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def node(folder, robot):
    import rclpy
    from geometry_msgs.msg import Twist, TwistStamped
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import BatteryState

    rclpy.init()
    node = rclpy.create_node("turtlebot3_node", namespace=robot["name"], start_parameter_services=False)
    memory = shared(folder, robot["name"])
    skew = robot.get("skew", 0.0)  # Of its clock.
    log = (folder / f"{robot['name']}.jsonl").open("a", buffering=1)

    def on_command(message):
        twist = getattr(message, "twist", message)
        age = 0.0
        if robot["stamped"]:
            age = time.time() + skew - message.header.stamp.sec - 1e-9 * message.header.stamp.nanosec
        print(json.dumps([time.monotonic(), twist.linear.x, twist.linear.y, twist.angular.z, age]), file=log)
        memory[POSE.size :] = WHEELS.pack(twist.linear.x, twist.angular.z)

    def publish():
        x, y, yaw, *_ = POSE.unpack_from(memory)
        odometry.publish(
            posed(Odometry(), node, "odom", x - robot["start"][0], y - robot["start"][1], yaw, skew)
        )

    node.create_subscription(TwistStamped if robot["stamped"] else Twist, "cmd_vel", on_command, 10)
    odometry = node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
    battery = node.create_publisher(BatteryState, "battery_state", 1)
    node.create_timer(0.05, publish)
    node.create_timer(0.5, lambda: battery.publish(BatteryState(percentage=robot["battery"])))
    rclpy.spin(node)


def mocap(folder, robots):
    import rclpy
    from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
    from nav_msgs.msg import Odometry
    from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
    from std_msgs.msg import Bool

    rclpy.init()
    node = rclpy.create_node("mocap", start_parameter_services=False)
    kinds = {kind.__name__: kind for kind in (PoseStamped, PoseWithCovarianceStamped, Odometry)}
    subjects = [
        (
            kinds[robot["pose"]],
            node.create_publisher(kinds[robot["pose"]], f"/mocap/{robot['name']}", qos_profile_sensor_data),
            shared(folder, robot["name"]),
        )
        for robot in robots
    ]
    stop = node.create_publisher(Bool, "/estop", 1)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(Twist, "/picky/cmd_vel", print, latched)
    while True:
        if select.select([sys.stdin], [], [], 0.02)[0]:
            stop.publish(Bool(data=bool(int(sys.stdin.readline()))))
        for kind, publisher, memory in subjects:
            x, y, yaw = (random.gauss(value, 0.001) for value in POSE.unpack_from(memory)[:3])
            publisher.publish(posed(kind(), node, "map", x, y, yaw))


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]), json.loads(sys.argv[3]))
