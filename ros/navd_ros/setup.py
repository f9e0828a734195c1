from setuptools import setup

setup(
    name="navd_ros",
    version="0.1.0",
    description="A ROS 2 node for the navd daemon",
    packages=["navd_ros"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/navd_ros"]),
        ("share/navd_ros", ["package.xml"]),
        ("share/navd_ros/config", ["config/navd.yaml"]),
        ("share/navd_ros/launch", ["launch/navd.launch.py"]),
    ],
    entry_points={"console_scripts": ["navd_ros = navd_ros.__main__:main"]},
)
